# The configuration of `carepacs serve`. docs/configuration.md has the details.
#
# Lines with no space after the # are settings: remove the # to use one. Paths
# are relative to this file. Every key can also be set in the environment, which
# is the place for secrets: peers[0].password is CAREPACS_PEERS_0_PASSWORD.

# This node's DICOM listener.
dicom:
  ae_title: CAREPACS
  # Loopback only. For a PACS on another machine, use "0.0.0.0:11112".
  listen: "127.0.0.1:11112"
  # With a certificate it speaks TLS only; with a CA it also demands the sender's.
  #tls_certificate: dicom.crt
  #tls_key: dicom.key
  #tls_client_ca: senders-ca.crt
  #max_associations: 64
  #idle_timeout: 1m
  # For a PACS that can only route everything: acknowledge images, and drop them.
  #discard_other_classes: false

# Only the peers listed here may send.
peers:
  - name: pacs
    ae_title: ORTHANC
    address: "127.0.0.1:4242"
    # Send it every report.
    reports: true
    # Also ask it for new SEGs, since Orthanc does not retry a route that failed.
    poll_interval: 1m
    # Where it may call from, if not the host of its address.
    #hosts: [pacs-2.example.org, 192.0.2.0/24]
    # One of enhanced, comprehensive and comprehensive-3d.
    #sr_class: enhanced
    # Send a picture of each result too, for viewers that do not show reports.
    #summary: false
    # Ask it to hide withdrawn reports, if it follows IHE's IOCM profile.
    #rejection_notes: false
    # Keep study look-ups and the viewer away from it.
    #skip_queries: false
    #retrieve: c-get
    #tls: true
    #tls_ca: pacs-ca.crt
    #tls_server_name: pacs.example.org
    #tls_certificate: client.crt
    #tls_key: client.key

  # An archive that is reached by DICOMweb. Give one of the four secrets.
  #- name: archive
    #dicomweb: "https://pacs.example.org/dicom-web"
    #reports: true
    #username: carepacs
    #password_file: archive.password
    #token_file: archive.token
    #password: ""
    #token: ""
    # Or have tokens fetched as they expire, with one of the two secrets.
    #oauth:
      #token_url: "https://login.example.org/oauth2/token"
      #client_id: carepacs
      #client_secret_file: archive.secret
      #client_secret: ""
      #scope: "https://pacs.example.org/.default"

# Other models' files, which are acknowledged, counted and dropped. The keys are
# those of a model's match. A file that a model matches is never dropped.
#ignore:
  #- algorithm_name: TotalSegmentator*
    #algorithm_version: "2.*"
    #calling_ae_title: ORTHANC
    #series_description: "*organs*"
    #manufacturer: "*"
    #manufacturer_model: "*"
    #sender: pacs

# Each file is measured by every model whose match fits it.
models:
  - name: kidney
    # Every key that is set must agree, and at least one must be set.
    match:
      algorithm_name: my-kidney-model
      #algorithm_version: "1.0"
      #calling_ae_title: ORTHANC
      #series_description: Kidney segmentation
      #manufacturer: Example
      #manufacturer_model: Segmenter
      #sender: pacs
    # A built-in name (see `carepacs profiles`) or a file.
    profile: tkr-kits
    # From `carepacs calibrate`. Until it has one, every case goes to review.
    #calibration: kidney.json
    # These override the profile's. Its 0.25 is an illustration, so set your own.
    #thresholds: [0.25]
    #method: care-vbias
    #confidence: 0.68
    # The largest share of all cases that may be decided on the wrong side; see docs/calibrating.md.
    # With it, leave out method and confidence: the interval is then arcsine at 0.68.
    #risk: 0.02
    # The same for the cases truly above that are decided below.
    #miss: 0.05
    # The chance that your one calibration keeps those limits. Without it they hold on average.
    #assurance: 0.9
    # These work as the flags of `carepacs measure` do.
    #alpha: 0.02
    #binarize: false
    #logits: false
    #debias: false
    # Ways in which a file may differ from those of the calibration.
    #accept_differences: ["software_versions=2.1"]
    # For a model that sends each segment as an object of its own.
    #object_per_segment: true
    #segment_wait: 2m
    # "signed" sends only verified reports, and "shadow" sends nothing.
    #release: all

# The worklist and the API.
http:
  listen: "127.0.0.1:8080"
  # The address that users open, for links.
  #public_url: "https://carepacs.example.org"
  #tls_certificate: https.crt
  #tls_key: https.key

# Local accounts are made with `carepacs user add`, and need nothing here.
#auth:
  #idle_timeout: 30m
  #session_lifetime: 12h
  # Single sign-on. It needs http.public_url.
  #oidc:
    #issuer: "https://login.example.org/realms/hospital"
    #client_id: carepacs
    #client_secret: ""
    #scopes: [profile, email]
    #tls_ca: hospital-ca.crt
    # The claim with a person's name, if it is none of the usual ones.
    #name_claim: display_name
    #groups_claim: groups
    # For each role, the provider's groups whose members have it.
    #roles:
      #reviewer: [radiologists]
      #auditor: [quality-office]
      #submitter: [imaging-research]
      #admin: [pacs-administrators]

#review:
  # Named in verified reports.
  #organization: Example Hospital
  # Opens the study in the site's own viewer.
  #viewer_url: "https://viewer.example.org/viewer?StudyInstanceUIDs={study_uid}"
  #image_cache_mb: 4096
  # How many slices an expert corrects within a tumour's extent.
  #expert_slices: 8

# Folders to watch for files. NIfTI and npz files need a JSON sidecar to find their study.
#folders:
  #- path: /srv/segmentations
    #name: segmentations
    #settle: 2s
    #sidecar_wait: 1m

# A signed call for each case that goes to review, with no patient data. Give one of the secrets.
#webhook:
  #url: "https://chat.example.org/hooks/carepacs"
  #secret_file: webhook.secret
  #secret: ""

# Results, verdicts and retractions as HL7 v2 messages, over MLLP.
#ris:
  #address: "ris.example.org:2575"
  #timeout: 30s
  #sending_application: CAREPACS
  #sending_facility: RADIOLOGY
  #receiving_application: RIS
  #receiving_facility: HOSPITAL
  #default_issuer: HOSPITAL
  #unverified_status: R
  #flagged_priority: R
  #tls: true
  #tls_ca: hospital-ca.pem
  #tls_server_name: ris.example.org
  #tls_certificate: carepacs.pem
  #tls_key: carepacs.key

# Without a URL, carepacs runs a private Postgres cluster under --data.
#database:
  #url: "postgres://carepacs@db.example.org/carepacs?sslmode=verify-full"

# Received files are kept under --data, or in a bucket that several nodes share.
#blobs:
  # Without this they are kept for ever. Results always are.
  #retention: 365d
  #s3:
    #url: "https://s3.example.org"
    #bucket: carepacs
    #region: eu-west-1
    #access_key: ""
    #secret_key: ""
    #session_token: ""
    # In place of those three, for keys that are renewed.
    #credentials_file: s3.credentials
    # A folder in the bucket. Do not change it once files are stored.
    #prefix: site-a
    #tls_ca: hospital-ca.crt

#service:
  # The default is the number of cores, up to 8.
  #workers: 2
  #worker_memory_mb: 4096
  #read_timeout: 5m
  #max_file_mb: 16384

#oversight:
  # The share of all cases for which an expert's measurement is asked.
  #spot_check_share: 0.05
  # The same while a model has no calibration, so that its first one can have an interval.
  #uncalibrated_spot_check_share: 0.25
  #drift_alarm_level: 100
