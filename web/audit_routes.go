package web

import (
	"errors"
	"net/http"
	"net/url"

	"github.com/gin-gonic/gin"

	"carepacs/core/audit"
	"carepacs/core/quality"
	"carepacs/core/status"
)

// Oversight has the parts behind the audit and quality pages, an admin's actions
// on a case, the API for all of them, and the metrics.
type Oversight struct {
	Results  audit.Results
	Evidence audit.Evidence
	Patients audit.Patients
	Quality  *quality.Service
	// Formats are those of an export. The first is the default.
	Formats []audit.Format
	// Observation makes a result's FHIR resource.
	Observation func(*audit.Row) any
	Metrics     http.Handler
	// Status is behind the status page and the banner, and may be nil.
	Status *status.Service
}

// overseer has the handlers of the routes that [Oversight] serves.
type overseer struct {
	*Oversight
	server *Server
}

func (s *Server) oversightRoutes() []route {
	const get, post = http.MethodGet, http.MethodPost
	o := overseer{&s.with.Oversight, s}
	routes := []route{
		{method: get, path: "/audit", who: auditors, handle: o.resultsPage, nav: "Audit"},
		{method: post, path: "/audit/export", who: auditors, handle: o.exportForm},
		{method: get, path: "/audit/what-if", who: auditors, handle: o.whatIfPage},
		{method: get, path: "/audit/log", who: auditors, handle: o.logPage},
		{method: get, path: "/audit/verify", who: auditors, handle: o.verifyPage},
		{method: post, path: "/audit/verify", who: auditors, handle: o.verifyPage},
		{method: get, path: "/quality", who: readers, handle: o.qualityPage, nav: "Quality"},
		{method: post, path: "/quality/acknowledge", who: admins, handle: o.acknowledgeForm},
		{method: post, path: "/cases/:id/retract", who: admins, handle: o.retractForm},
		{method: post, path: "/cases/:id/remeasure", who: admins, handle: o.remeasureForm},
		{method: post, path: "/cases/:id/correct", who: admins, handle: o.correctForm},
		{method: post, path: "/cases/:id/erase", who: admins, handle: o.eraseForm},

		// These two hold no patient data, so a scraper's token may have any role.
		{method: get, path: "/metrics", kind: api, who: anyone, handle: mount(o.Metrics)},
		{method: get, path: "/api/v1/openapi.json", kind: api, who: anyone, handle: serveOpenAPI},

		{method: get, path: "/api/v1/results", kind: api, who: auditors, handle: o.listResults},
		{method: get, path: "/api/v1/results/:id", kind: api, who: auditors, handle: o.getResult},
		{method: get, path: "/api/v1/results/:id/fhir", kind: api, who: auditors, handle: o.getObservation},
		{method: get, path: "/api/v1/export", kind: api, who: auditors, handle: o.getExport},
		{method: get, path: "/api/v1/what-if", kind: api, who: auditors, handle: o.getWhatIf},
		{method: get, path: "/api/v1/entries", kind: api, who: auditors, handle: o.listEntries},
		{method: get, path: "/api/v1/verification", kind: api, who: auditors, handle: o.getVerification},
		{method: get, path: "/api/v1/quality", kind: api, who: readers, handle: o.getQuality},
		{method: post, path: "/api/v1/acknowledgements", kind: api, who: admins, handle: o.postAcknowledgement},
		{method: post, path: "/api/v1/cases/:id/retract", kind: api, who: admins, handle: o.postRetraction},
		{method: post, path: "/api/v1/cases/:id/remeasure", kind: api, who: admins, handle: o.postRemeasure},
		{method: post, path: "/api/v1/cases/:id/attach", kind: api, who: admins, handle: o.postAttachment},
		{method: post, path: "/api/v1/cases/:id/dismiss", kind: api, who: admins, handle: o.postDismissal},
		{method: post, path: "/api/v1/cases/:id/accept-merge", kind: api, who: admins, handle: o.postMerge},
		{method: post, path: "/api/v1/corrections", kind: api, who: admins, handle: o.postCorrection},
		{method: post, path: "/api/v1/erasures", kind: api, who: admins, handle: o.postErasure},
	}
	for i, r := range routes {
		routes[i].handle = func(c *gin.Context) error {
			// Go drops what it cannot read of a query, and a dropped filter would widen the answer.
			if _, err := url.ParseQuery(c.Request.URL.RawQuery); err != nil {
				return refuse(http.StatusBadRequest, "The address's query cannot be read: write %% as %%25 and ; as %%3B.")
			}
			err := r.handle(c)
			if mistake := mistakeIn(err); mistake != "" {
				return refuse(http.StatusBadRequest, "%s", mistake)
			}
			return err
		}
	}
	return append(routes, s.statusRoutes()...)
}

// mistakeIn returns the message of an [audit.RequestError], and "" for any
// other error.
func mistakeIn(err error) string {
	if mistake, ok := errors.AsType[*audit.RequestError](err); ok {
		return mistake.Error()
	}
	return ""
}
