// Package webhook announces a case that needs review, with a link and no
// patient data.
package webhook

import (
	"bytes"
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"carepacs/core/archive"
	"carepacs/core/decision"
	"carepacs/core/outbound"
	"carepacs/core/pipeline"
	"carepacs/core/record"
)

const (
	formatVersion = 1
	timeout       = 10 * time.Second
)

// Sender calls one URL. It is an [outbound.Channel] that takes flags.
type Sender struct {
	URL    string
	Secret func() (string, error)
	// PagesURL is where users open this service.
	PagesURL string
	// ChannelName replaces "webhook" where a peer has that name.
	ChannelName string
}

// event is the body of a call. It holds no measurement, date or UID, since each
// could identify a patient.
type event struct {
	Version int    `json:"version"`
	Event   string `json:"event"`
	// ResultID is the same in a retry, so that a receiver can drop repeats.
	ResultID  int64             `json:"result_id"`
	CaseID    int64             `json:"case_id"`
	Model     string            `json:"model"`
	Biomarker string            `json:"biomarker"`
	Reasons   []decision.Reason `json:"reasons"`
	Link      string            `json:"link"`
}

// Name implements [outbound.Channel].
func (s *Sender) Name() string { return cmp.Or(s.ChannelName, pipeline.WebhookName) }

// Takes implements [outbound.Channel].
func (*Sender) Takes(kind record.DocumentKind) bool { return kind == record.Flag }

// Announce encodes a result's flag, and makes one attempt to send it.
func (s *Sender) Announce(ctx context.Context, result record.Result) error {
	body, err := s.Encode(outbound.Message{Kind: record.Flag, Result: result})
	if err != nil {
		return err
	}
	return s.Send(ctx, body)
}

// Encode implements [outbound.Channel].
func (s *Sender) Encode(m outbound.Message) ([]byte, error) {
	result := m.Result
	link, err := url.JoinPath(s.PagesURL, "cases", fmt.Sprint(result.CaseID))
	if err != nil {
		return nil, fmt.Errorf("webhook: %w", err)
	}
	return json.Marshal(event{
		Version: formatVersion, Event: "case.flagged", ResultID: result.ID, CaseID: result.CaseID, Model: result.Model,
		Biomarker: result.Measurement.Biomarker, Reasons: append([]decision.Reason{}, result.Measurement.Reasons...), Link: link,
	})
}

// Send makes one attempt. Its error wraps [archive.ErrRefused] if a retry is
// pointless, and never shows the URL, which is often a secret.
func (s *Sender) Send(ctx context.Context, body []byte) error {
	secret, err := s.Secret()
	if err != nil {
		return fmt.Errorf("webhook: %w", err)
	}
	code, err := s.post(ctx, body, secret)
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		err = withURL.Err
	}
	switch {
	case err != nil:
		return fmt.Errorf("webhook: %w", err)
	case code/100 == 2:
		return nil
	case code >= 500 || code == http.StatusRequestTimeout || code == http.StatusTooManyRequests:
		return fmt.Errorf("webhook: HTTP %d", code)
	}
	return fmt.Errorf("webhook: %w with HTTP %d: check webhook.url and the secret (redirects are not followed)", archive.ErrRefused, code)
}

// post sends a signed call. The signature covers the time as well as the body,
// so that a call cannot be replayed later.
func (s *Sender) post(ctx context.Context, body []byte, secret string) (code int, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, s.URL, bytes.NewReader(body))
	if err != nil {
		return 0, err
	}
	now := time.Now().Unix()
	mac := hmac.New(sha256.New, []byte(secret))
	fmt.Fprintf(mac, "%d.%s", now, body)
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("Carepacs-Signature", fmt.Sprintf("t=%d,v1=%x", now, mac.Sum(nil)))
	client := http.Client{Timeout: timeout, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	reply, err := client.Do(request)
	if err != nil {
		return 0, err
	}
	defer reply.Body.Close()
	return reply.StatusCode, nil
}
