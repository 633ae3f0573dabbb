package e2e

import (
	"bytes"
	"encoding/json"
	"io"
	"mime/multipart"
	"net/http"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/getkin/kin-openapi/routers/legacy"

	"carepacs/adapters/seg"
	"carepacs/internal/phantom"
	"carepacs/internal/rig/service"
)

// An auditedNode is a running service with two models for phantoms, and a client
// that holds every request and reply against the OpenAPI document that it serves.
type auditedNode struct {
	*service.Service
	t     *testing.T
	token string

	document *openapi3.T
	router   routers.Router
	// answered has the operations that have succeeded.
	answered map[string]bool
}

func startAuditedNode(t *testing.T) *auditedNode {
	t.Helper()
	n := &auditedNode{Service: service.New(t), t: t, answered: map[string]bool{}}
	calibration, err := phantom.Calibrate(t.Context(), 30, 0)
	n.check(err)
	n.WriteFile("ntr.json", calibration.Bytes())
	n.Configure(`
oversight: {spot_check_share: 0}
models:
  - {name: ntr, match: {algorithm_name: phantom-model}, profile: ntr-brats, calibration: ntr.json}
  - {name: ctr, match: {algorithm_name: phantom-model}, profile: ctr-brats}
`).Start()
	n.token = strings.TrimSpace(n.Run("token", "add", "admin-script", "--role", "admin"))

	n.document, err = openapi3.NewLoader().LoadFromData(n.call(http.StatusOK, "GET", "/api/v1/openapi.json", ""))
	n.check(err)
	n.check(n.document.Validate(t.Context()))
	for _, path := range n.document.Paths.Map() {
		for _, operation := range path.Operations() {
			for _, response := range operation.Responses.Map() {
				for _, media := range response.Value.Content {
					forbidUndocumentedFields(media.Schema)
				}
			}
		}
	}
	n.router, err = legacy.NewRouter(n.document)
	n.check(err)
	return n
}

func forbidUndocumentedFields(ref *openapi3.SchemaRef) {
	if ref == nil {
		return
	}
	schema := ref.Value
	if len(schema.Properties) > 0 && schema.AdditionalProperties.Has == nil {
		schema.AdditionalProperties.Has = new(false)
	}
	for _, property := range schema.Properties {
		forbidUndocumentedFields(property)
	}
	forbidUndocumentedFields(schema.Items)
}

func init() {
	openapi3filter.RegisterBodyDecoder("application/fhir+json", openapi3filter.JSONBodyDecoder)
	openapi3filter.RegisterBodyDecoder("application/fhir+ndjson", openapi3filter.PlainBodyDecoder)
	openapi3filter.RegisterBodyDecoder("application/x-ndjson", openapi3filter.PlainBodyDecoder)
}

func (n *auditedNode) check(err error) {
	n.t.Helper()
	if err != nil {
		n.t.Fatal(err)
	}
}

// call sends a request, with JSON unless a header says otherwise, and requires a status.
func (n *auditedNode) call(status int, method, path, body string, headers ...string) []byte {
	n.t.Helper()
	newRequest := func() *http.Request {
		request, err := http.NewRequestWithContext(n.t.Context(), method, n.URL+path, strings.NewReader(body))
		n.check(err)
		request.Header.Set("Authorization", "Bearer "+n.token)
		request.Header.Set("Content-Type", "application/json")
		for i := 0; i < len(headers); i += 2 {
			request.Header.Set(headers[i], headers[i+1])
		}
		return request
	}
	reply, err := n.Client.Do(newRequest())
	n.check(err)
	defer reply.Body.Close()
	content, err := io.ReadAll(reply.Body)
	n.check(err)
	if reply.StatusCode != status {
		n.t.Fatalf("%s %s answered %d, want %d: %s", method, path, reply.StatusCode, status, content)
	}
	if n.router != nil {
		n.conform(newRequest(), reply, content)
	}
	return content
}

func (n *auditedNode) conform(request *http.Request, reply *http.Response, content []byte) {
	n.t.Helper()
	route, parameters, err := n.router.FindRoute(request)
	n.check(err)
	options := &openapi3filter.Options{AuthenticationFunc: openapi3filter.NoopAuthenticationFunc, IncludeResponseStatus: true}
	asked := &openapi3filter.RequestValidationInput{Request: request, PathParams: parameters, Route: route, Options: options}
	if reply.StatusCode < http.StatusBadRequest {
		n.check(openapi3filter.ValidateRequest(n.t.Context(), asked))
		n.answered[route.Operation.OperationID] = true
	}
	n.check(openapi3filter.ValidateResponse(n.t.Context(), &openapi3filter.ResponseValidationInput{
		RequestValidationInput: asked, Status: reply.StatusCode, Header: reply.Header, Body: io.NopCloser(bytes.NewReader(content)), Options: options,
	}))
}

// get decodes a reply into a value.
func (n *auditedNode) get(path string, into any) {
	n.t.Helper()
	n.check(json.Unmarshal(n.call(http.StatusOK, "GET", path, ""), into))
}

func (n *auditedNode) upload(name string, file []byte, fields ...string) {
	n.t.Helper()
	var body strings.Builder
	form := multipart.NewWriter(&body)
	for i := 0; i < len(fields); i += 2 {
		n.check(form.WriteField(fields[i], fields[i+1]))
	}
	part, err := form.CreateFormFile("file", name)
	n.check(err)
	_, err = part.Write(file)
	n.check(err)
	n.check(form.Close())
	n.call(http.StatusAccepted, "POST", "/api/v1/cases", body.String(), "Content-Type", form.FormDataContentType())
}

// send uploads a phantom's SEG, under its patient's ID.
func (n *auditedNode) send(p *phantom.Phantom) {
	n.t.Helper()
	file, err := seg.Encode(p.Prediction())
	n.check(err)
	n.upload(p.Identity.PatientID+".dcm", file)
}

// expect requires some text to hold each of some pieces.
func (n *auditedNode) expect(text string, pieces ...string) {
	n.t.Helper()
	for _, piece := range pieces {
		if !strings.Contains(text, piece) {
			n.t.Errorf("%q is not in:\n%.3000s", piece, text)
		}
	}
}
