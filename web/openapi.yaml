# api_openapi.go adds the filters' parameters, the review reasons and the interval methods, and serves this as JSON.
openapi: 3.0.3
info:
  title: carepacs
  version: "1"
  description: >-
    Ratio biomarkers with confidence intervals. Fields may be added to any reply.
    An unknown parameter or body field is refused. Every error is an RFC 9457 problem document.
security:
  - token: []
paths:
  /api/v1/openapi.json:
    get:
      operationId: getOpenAPI
      summary: This document (any role)
      responses:
        "200": {description: The document., content: {application/json: {schema: {type: object}}}}
        default: &problem {$ref: "#/components/responses/Problem"}
  /metrics:
    get:
      operationId: getMetrics
      summary: Prometheus metrics (any role)
      responses:
        "200": {description: The text exposition format., content: {text/plain: {schema: {type: string}}}}
        default: *problem
  /api/v1/results:
    get:
      operationId: listResults
      summary: A page of results (auditor, admin)
      description: >-
        Every filter given must hold. Results come in the order in which they were stored or, with `from` or `to`,
        in the order of receipt. A page has 100 unless `limit` says otherwise, and at most 1000.
      responses:
        "200":
          description: The page.
          headers: &link
            Link: {description: 'The next page, as rel="next".', schema: {type: string}}
          content:
            application/json:
              schema:
                type: object
                required: [results, next_cursor]
                properties:
                  results: {type: array, items: {$ref: "#/components/schemas/Result"}}
                  next_cursor: &cursor {type: string, nullable: true, description: The next page's `cursor`; null on the last.}
        default: *problem
  /api/v1/results/{id}:
    get:
      operationId: getResult
      summary: One result (auditor, admin)
      parameters: &id [{name: id, in: path, required: true, schema: {type: integer, format: int64}}]
      responses:
        "200": {description: The result., content: {application/json: {schema: {$ref: "#/components/schemas/Result"}}}}
        default: *problem
  /api/v1/results/{id}/fhir:
    get:
      operationId: getObservation
      summary: One result as a FHIR R4 Observation (auditor, admin)
      parameters: *id
      responses:
        "200":
          description: The resource.
          content:
            application/fhir+json:
              schema:
                type: object
                required: [resourceType, status, code]
                additionalProperties: true
                properties:
                  resourceType: {type: string, enum: [Observation]}
                  status: {type: string, enum: [preliminary, final, amended, entered-in-error]}
                  code: {type: object}
        default: *problem
  /api/v1/export:
    get:
      operationId: exportResults
      summary: Every result that matches, streamed (auditor, admin)
      description: If the service fails part of the way, it breaks the connection, so that a part cannot pass for the whole.
      parameters:
        - name: format
          in: query
          description: "`jsonl` has a Result a line, and `ndjson` a FHIR Observation a line."
          schema: {type: string, enum: [jsonl, csv, ndjson], default: jsonl}
        - name: Carepacs-Pseudonym-Key
          in: header
          description: A secret key, under which pseudonyms replace every identifier.
          schema: {type: string, minLength: 16}
      responses:
        "200":
          description: The results.
          content:
            application/x-ndjson: &text {schema: {type: string}}
            text/csv: *text
            application/fhir+ndjson: *text
        default: *problem
  /api/v1/what-if:
    get:
      operationId: whatIf
      summary: The decisions that another threshold, confidence, method or risk would change (auditor, admin)
      responses:
        "200": {description: The consequences., content: {application/json: {schema: {$ref: "#/components/schemas/WhatIf"}}}}
        default: *problem
  /api/v1/entries:
    get:
      operationId: listEntries
      summary: A page of the audit chain (auditor, admin)
      responses:
        "200":
          description: The page.
          headers: *link
          content:
            application/json:
              schema:
                type: object
                required: [entries, next_cursor]
                properties:
                  entries: {type: array, items: {$ref: "#/components/schemas/Entry"}}
                  next_cursor: *cursor
        default: *problem
  /api/v1/verification:
    get:
      operationId: verify
      summary: Verify every record (auditor, admin)
      parameters:
        - {name: head, in: query, description: Heads that the chain must still pass through., schema: &strings {type: array, items: {type: string}}}
      responses:
        "200": {description: "What was found, intact or not.", content: {application/json: {schema: {$ref: "#/components/schemas/Verification"}}}}
        default: *problem
  /api/v1/quality:
    get:
      operationId: getQuality
      summary: Each model's quality over a period (reviewer, auditor, admin)
      responses:
        "200":
          description: The reports.
          content:
            application/json:
              schema: {type: object, required: [models], properties: {models: {type: array, items: {$ref: "#/components/schemas/Quality"}}}}
        default: *problem
  /api/v1/status:
    get:
      operationId: getStatus
      summary: The facts and faults of the status page (admin)
      responses:
        "200":
          description: The status. It answers 200 with faults too, so read `healthy`.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Status"}
        default: *problem
  /api/v1/acknowledgements:
    post:
      operationId: acknowledge
      summary: Clear a model's drift alarm (admin)
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [model]
              properties:
                model: &string {type: string}
                note: &permanent {type: string, description: "It is kept for ever, so it must name no patient."}
      responses: &done
        "204": {description: Done.}
        default: *problem
  /api/v1/cases:
    post:
      operationId: uploadCase
      summary: Send a segmentation (submitter, admin)
      description: A NIfTI or npz file names no patient, so give its study's UID or accession number, as a field or in the sidecar.
      requestBody:
        required: true
        content:
          multipart/form-data:
            schema:
              type: object
              required: [file]
              properties:
                file: &file {type: string, format: binary}
                sidecar: *file
                dataset: {type: string, format: binary, description: "nnU-Net's dataset.json, which names the labels and channels."}
                label_image: {type: string, format: binary, description: "The label image that nnU-Net wrote beside an npz, which gives its geometry."}
                study_uid: *string
                accession_number: *string
                patient_id: *string
                series_uid: *string
                model: *string
                model_version: *string
                voxel_mm3: &number {type: number}
      responses:
        "202":
          description: The file is stored, and will be measured.
          content:
            application/json:
              schema:
                type: object
                required: [object_id, hash, repeat]
                properties:
                  object_id: &integer {type: integer, format: int64}
                  hash: *string
                  repeat: &boolean {type: boolean}
        default: *problem
  /api/v1/cases/{id}/retract:
    post:
      operationId: retract
      summary: Withdraw a case's result, and report that (admin)
      parameters: *id
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [reason]
              properties:
                reason: *permanent
                misfiled: &misfiled
                  type: string
                  enum: ["", wrong-patient, wrong-series]
                  description: Marks a retraction that says nothing about the model. Quality figures leave only these out.
      responses: *done
  /api/v1/cases/{id}/dismiss:
    post:
      operationId: dismiss
      summary: Take a failed case off the lists (admin)
      parameters: *id
      requestBody:
        content: {application/json: {schema: {type: object, properties: {reason: *permanent}}}}
      responses: *done
  /api/v1/cases/{id}/accept-merge:
    post:
      operationId: acceptMerge
      summary: Move cases to the patient under whom the PACS now holds them (admin)
      description: The ID is that of the merge's notice, or of a case that it concerns.
      parameters: *id
      responses: *done
  /api/v1/cases/{id}/remeasure:
    post:
      operationId: remeasure
      summary: Queue a case to be measured under the present configuration (admin)
      parameters: *id
      responses: *done
  /api/v1/cases/{id}/attach:
    post:
      operationId: attach
      summary: Give a case its patient and study, and report its result there (admin)
      description: The identity is taken as given, and replaces the old one whole. A report that went to another patient or study is withdrawn, and a signature has to be given again.
      parameters: *id
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              description: Names, dates and times are as DICOM writes them.
              required: [patient_id, study_uid]
              properties:
                patient_id: *string
                issuer_of_patient_id: *string
                patient_name: *string
                patient_birth_date: *string
                patient_sex: *string
                study_uid: *string
                study_id: *string
                study_date: *string
                study_time: *string
                study_description: *string
                accession_number: *string
                referring_physician: *string
      responses: *done
  /api/v1/corrections:
    post:
      operationId: correct
      summary: Correct a patient's identifiers, and report their results again (admin)
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              description: Give either patient_id or case_ids. Cases of more than one person are refused.
              required: [new]
              properties:
                patient_id: *string
                issuer_of_patient_id: *string
                birth_date: *string
                case_ids: &integers {type: array, items: *integer}
                new: {type: object, properties: {id: *string, issuer: *string, name: *string, birth_date: *string, sex: *string}}
      responses:
        "200":
          description: The cases that changed.
          content: {application/json: {schema: {type: object, required: [case_ids], properties: {case_ids: *integers}}}}
        default: *problem
  /api/v1/erasures:
    post:
      operationId: erase
      summary: Erase a patient's identifiers, files and reports (admin)
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              description: Give either patient_id or case_ids. Cases of more than one person are refused.
              properties:
                patient_id: *string
                issuer_of_patient_id: *string
                birth_date: *string
                case_ids: *integers
                confirm: {type: boolean, description: Without it nothing changes and the reply says what would.}
      responses:
        "200":
          description: What was erased, or would be.
          content:
            application/json:
              schema:
                type: object
                properties:
                  done: *boolean
                  case_ids: *integers
                  reports: *integer
                  undelivered: {type: integer, description: Deliveries that will now never be made.}
                  awaiting_review: {type: integer, description: Flagged cases that leave the worklist unsigned.}
                  files_deleted: *integer
                  files_kept: {type: integer, description: Files that another case needs.}
        default: *problem

components:
  securitySchemes:
    token: {type: http, scheme: bearer, description: A token from `carepacs token`.}
  responses:
    Problem:
      description: >-
        400 a mistake in the request; 401 no valid token; 403 not this role; 404 no such record; 409 not in the record's
        present state; 413 too large; 415 another media type is needed; 500 or 503 try again.
      content:
        application/problem+json:
          schema:
            type: object
            required: [title, status]
            properties: {type: *string, title: *string, status: *integer, detail: *string}
  schemas:
    Decision: {type: string, enum: [below, above, between, review]}
    Verdict: {type: string, enum: ["", below, above, between, unusable]}
    Reasons:
      type: array
      items: {type: string}
    Result:
      type: object
      required: [id, case_id, case, biomarker, ratio, lower, upper, thresholds, decision, reasons, patient_id, study_uid, source_uid, received_at, report_status]
      properties:
        id: *integer
        case_id: *integer
        case: {type: string, description: The file's name or the patient's ID.}
        biomarker: *string
        numerator_ml: &maybe {type: number, nullable: true}
        denominator_ml: *maybe
        ratio: *maybe
        squared_error: *maybe
        debiased_ratio: *number
        method: {type: string}
        confidence: *number
        alpha: *maybe
        delta: *maybe
        lower: *number
        upper: *number
        calibrated: {type: boolean, description: Whether an interval could be made. If not the bounds are 0 and 1.}
        estimation_width: *number
        calibration_width: *number
        thresholds: &numbers {type: array, items: *number}
        decision: &decision {$ref: "#/components/schemas/Decision"}
        reasons: &reasons {$ref: "#/components/schemas/Reasons"}
        warnings: *strings
        calibration: {type: string, description: The calibration's hash; empty where there is none.}
        profile: *string
        numerator: {type: string, description: What the region holds.}
        denominator: {type: string, description: What the region holds.}
        segments: {type: array, items: {type: object, properties: {name: *string, found: *boolean, volume_ml: *maybe}}}
        mask: *boolean
        margin: {type: number, nullable: true, description: The distance from a threshold. It and the next seven are there only under a risk or a miss.}
        band: {type: number, nullable: true, description: The margin that a decision must exceed.}
        risk: {type: number, nullable: true, description: The share of wrong decisions that is guaranteed on average.}
        band_below: *maybe
        miss: *maybe
        risk_limit: *maybe
        miss_limit: *maybe
        assurance: *maybe
        model: *string
        patient_id: *string
        issuer_of_patient_id: *string
        patient_name: *string
        study_uid: *string
        study_date: *string
        accession_number: *string
        source_uid: *string
        identified: {type: boolean, description: Whether a DICOM header or the PACS or an admin has confirmed the patient.}
        erased: *boolean
        received_at: &time {type: string, format: date-time}
        created_at: *time
        report_status: {type: string, enum: [pending, delivered, failing, withheld], description: It is withheld where the release of the model kept the answer from being sent.}
        inputs: {type: array, items: *string, description: The hashes of the files that were measured.}
        settings: {type: string, description: The hash of the profile and settings as they were.}
        software: *string
        supersedes: &maybeID {type: integer, format: int64, nullable: true}
        superseded_by: *maybeID
        retracted: *boolean
        retraction_reason: *string
        awaiting_review: *boolean
        spot_check: *boolean
        reviewed: {type: boolean, description: Whether an expert has signed a verdict.}
        reviewer: *string
        reviewed_at: &maybeTime {type: string, format: date-time, nullable: true}
        verdict: &verdict {$ref: "#/components/schemas/Verdict"}
        expert_ratio: *maybe
        disagreed: *boolean
        standing_answer:
          type: string
          enum: [below, above, between, unusable, review, retracted, superseded]
          description: What a clinician should act on. It is the expert's verdict if there is one, and otherwise the decision.
        standing_by: {type: string, enum: ["", expert, model]}
        standing_ratio: {type: number, nullable: true, description: The ratio that standing_by measured. It is null after a verdict without a measurement.}
        notes: {type: array, items: *string, description: The particulars of reasons that lie in the case's history or in another case.}
        superseded_by_case: *maybeID
        report_cancelled: {type: boolean, description: Whether its reports became obsolete before any was delivered. report_status then stays pending.}
        misfiled: *misfiled
        pred_numerator_ml: *maybe
        pred_denominator_ml: *maybe
        true_numerator_ml: {type: number, nullable: true, description: From the expert's last measurement.}
        true_denominator_ml: *maybe
        voxel_mm3: *maybe
    Outcome:
      type: object
      properties:
        {decision: *decision, reasons: *reasons, lower: *number, upper: *number, thresholds: *numbers, confidence: *number, method: *string,
          margin: *maybe, band: *maybe, risk: *maybe, band_below: *maybe, miss: *maybe, risk_limit: *maybe, miss_limit: *maybe, assurance: *maybe}
    WhatIf:
      type: object
      properties:
        examined: *integer
        changed: *integer
        shifts: {type: array, items: {type: object, properties: {from: *decision, to: *decision, results: *integer}}}
        left_out: {type: object, additionalProperties: *integer, description: The results that the settings cannot be applied to by cause.}
        changes:
          type: array
          description: The first 1000.
          items:
            type: object
            properties:
              id: *integer
              case_id: *integer
              model: *string
              biomarker: *string
              ratio: *maybe
              standing: *string
              was: {$ref: "#/components/schemas/Outcome"}
              would_be: {$ref: "#/components/schemas/Outcome"}
    Entry:
      type: object
      required: [sequence, at, actor, action, hash]
      properties: {sequence: *integer, at: *time, actor: *string, action: *string, case_id: *integer, subject: *string, detail: *string, digest: *string, hash: *string}
    Verification:
      type: object
      required: [intact, head, problems]
      properties:
        intact: *boolean
        head: *string
        heads_checked: *integer
        entries: *integer
        results: *integer
        reviews: *integer
        retractions: *integer
        snapshots: *integer
        problem_count: *integer
        problems: {type: array, description: The first 1000., items: {type: object, properties: {record: *string, cause: *string}}}
    Quality:
      type: object
      properties:
        model: *string
        calibration: *string
        drift:
          type: object
          nullable: true
          description: The monitor now. Its value is the mean of the martingales volume and ratio.
          properties:
            {counted: *boolean, cases: *integer, since_restart: *integer, volume_p: *number, ratio_p: *number,
              volume: *number, ratio: *number, value: *number, level: *number, alarm: *boolean}
        drift_trail: {type: array, items: {type: object, properties: {id: *integer, value: *number, alarm: *boolean}}}
        level_for_one_false_alarm_a_year: *number
        cases: *integer
        flagged: *integer
        reasons: {type: object, additionalProperties: *integer}
        unit: {type: string, enum: [day, week, month]}
        periods: {type: array, items: {type: object, properties: {start: *time, cases: *integer, flagged: *integer}}}
        time_to_review:
          type: object
          properties:
            signed: *integer
            median_seconds: *number
            p90_seconds: *number
            histogram: {type: array, items: *integer, description: "Parted at 15 minutes, 1, 4 and 24 hours, and 3 and 7 days."}
            waiting: *integer
            waiting_since: *maybeTime
        agreement: {type: array, items: {type: object, properties: {flagged: *boolean, model: *verdict, expert: *verdict, results: *integer}}}
        spot_checks: {type: object, properties: {drawn: *integer, measured: *integer, waiting: *integer, left_out: *integer, misfiled: *integer}}
        coverage:
          type: array
          description: One for each calibration and method and confidence; the latest first. The bounds are Clopper-Pearson's at 95%.
          items:
            type: object
            properties:
              calibration: *string
              method: *string
              confidence: *number
              checked: *integer
              covered: *integer
              coverage: *number
              lower: *number
              upper: *number
              finding: &finding {type: string, enum: [holds, undecided, falls-short]}
        wrong_decisions:
          type: array
          description: From the spot checks; one for each calibration and risk. The upper bound takes unchecked decisions as wrong.
          items:
            type: object
            properties:
              {calibration: *string, risk_limit: *number, drawn: *integer, decided: *integer, checked: *integer, wrong: *integer,
                wrong_side_rate: *maybe, lower: *number, upper: *number, finding: *finding}
        progress:
          type: object
          nullable: true
          description: What `carepacs calibrate --reviews` would make of the period. It is null for a model that is not configured.
          properties:
            cases: *integer
            measured_cases: *integer
            goal: {type: object, properties: {risk: *number, miss: *number, assurance: *number}}
            needed: *integer
            cases_now: *integer
            review_rate_now: *maybe
            waiting_for: {type: array, items: *integer, description: The cases whose review would let the sample grow.}
            left_out: {type: object, additionalProperties: *integer}
            risks:
              type: array
              items:
                type: object
                properties:
                  {risk: *number, miss: *number, assurance: *number, cases: *integer, rank: *integer, band: *maybe, level: *maybe, next_step: *integer,
                    review_rate: *maybe, more_cases: *integer, more_cases_above: *integer, more_measured_cases: *integer}
    Status:
      type: object
      required: [healthy, faults, peers, queue, models, accounts, storage, certificates, configuration]
      properties:
        healthy: {type: boolean, description: Whether no fault is worse than a warning.}
        faults:
          type: array
          items:
            type: object
            properties:
              area: {type: string, enum: [peers, queue, storage, models, accounts, certificates, configuration]}
              severity: {type: string, enum: [failed, warning]}
              problem: *string
              detail: {type: string, description: An error's own words. A peer's may quote a patient.}
              cure: *string
        peers:
          type: array
          description: The archives and senders; the RIS; the webhook.
          items:
            type: object
            properties:
              name: *string
              configured: *boolean
              receives: *boolean
              poll_seconds: {type: number, description: 0 where it is not polled.}
              last_success: *maybeTime
              waiting: *integer
              refused: *integer
              stuck: *integer
              waiting_since: *maybeTime
              last_error: {type: string, description: The latest among the documents that wait.}
              last_error_at: *maybeTime
              last_complete_poll: *maybeTime
              poll_error: *string
        queue: {type: array, items: {type: object, properties: {kind: *string, count: *integer, oldest_seconds: *number}}}
        models:
          type: array
          items:
            type: object
            properties:
              name: *string
              profile: *string
              thresholds: *numbers
              release: {type: string, enum: [all, signed, shadow]}
              calibration: *string
              calibration_cases: *integer
              drift_alarm: *boolean
              obstacle: {type: string, description: Why its calibration cannot be used.}
        accounts: {type: object, properties: {by_role: {type: object, additionalProperties: *integer}, single_sign_on: *boolean, tokens: *integer}}
        storage:
          type: object
          properties: {database: *string, database_error: *string, files: *string, files_error: *string, disk_free_bytes: {type: integer, format: int64, nullable: true}}
        certificates: {type: array, items: {type: object, properties: {key: *string, expires_at: *maybeTime, error: *string}}}
        configuration: {type: object, properties: {loaded_at: *time, reload_error: *string, needs_restart: *strings}}
