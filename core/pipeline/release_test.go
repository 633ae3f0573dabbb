package pipeline_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"carepacs/adapters/dicom"
	"carepacs/core/archive"
	"carepacs/core/decision"
	"carepacs/core/lifecycle"
	"carepacs/core/outbound"
	"carepacs/core/pipeline"
	"carepacs/core/record"
	"carepacs/core/study"
)

// channel stands in for the RIS or the webhook, and keeps what each message says.
type channel struct {
	name  string
	flags bool
	err   error
	got   []string
}

func (c *channel) Name() string { return c.name }

func (c *channel) Takes(kind record.DocumentKind) bool {
	return kind != record.Summary && (kind == record.Flag) == c.flags
}

func (c *channel) Encode(m outbound.Message) ([]byte, error) {
	if c.flags {
		return fmt.Appendf(nil, "result %d", m.Result.ID), nil
	}
	says := string(m.Report.Standing().Outcome)
	if m.Kind == record.Verified {
		says = "signed " + says
	}
	if m.AfterVerified && m.Kind != record.Withdrawal {
		says = "now " + says
	}
	return []byte(says), nil
}

func (c *channel) Send(_ context.Context, content []byte) error {
	if c.err == nil {
		c.got = append(c.got, string(content))
	}
	return c.err
}

// An outlets rig has an archive that takes pictures, a RIS and a webhook.
type outlets struct {
	*rig
	ris, hook *channel
}

func newOutlets(t *testing.T, release outbound.Release) *outlets {
	r := &outlets{ris: &channel{name: "ris"}, hook: &channel{name: "hook", flags: true}}
	r.rig = newRig(t, func(o *pipeline.Options) {
		o.Peers[0].Summary, o.Channels, o.Models[0].Release = true, []outbound.Channel{r.ris, r.hook}, release
	})
	return r
}

func (r *outlets) release(release outbound.Release) {
	r.restart(func(o *pipeline.Options) { o.Models[0].Release = release })
}

func (r *outlets) fail(err error) { r.pacs.err, r.ris.err, r.hook.err = err, err, err }

func (r *outlets) sign(verdict decision.Verdict) {
	r.t.Helper()
	must(r.Cases().Apply(r.t.Context(), 1, lifecycle.Reviewed{Review: record.Review{Reviewer: "expert", Organization: "Synthetic", Verdict: verdict}}))
	r.work()
}

func (r *outlets) attach(change func(*study.Identity)) {
	r.t.Helper()
	who := must(r.store.Case(r.t.Context(), 1)).Identity
	change(&who)
	check(r.t, r.Attach(r.t.Context(), "admin", 1, who))
	r.work()
}

func respell(who *study.Identity) { who.PatientName += "x" }

func move(who *study.Identity) { who.PatientID, who.StudyUID = "other", "1.2.3" }

// want requires the modalities at the archive, the messages at the RIS, and the number of flags.
func (r *outlets) want(modalities, messages string, flags int) {
	r.t.Helper()
	r.later()
	r.later()
	var got []string
	for _, file := range r.pacs.stored {
		got = append(got, must(dicom.Parse(file)).String(dicom.Modality))
	}
	if strings.Join(got, " ") != modalities || strings.Join(r.ris.got, ", ") != messages || len(r.hook.got) != flags {
		r.t.Fatalf("the archive has %q, the RIS %q and the webhook %q; want %q, %q and %d\n%s", got, r.ris.got, r.hook.got, modalities, messages, flags, &r.log)
	}
}

const picture = "OT"

func TestAShadowModelSendsNothingAndGoingLiveSendsNoBacklog(t *testing.T) {
	r := newOutlets(t, outbound.Shadow)
	r.send(tumour(1, 0.25))
	r.reportStatus(record.Withheld)
	r.sign(decision.VerdictAbove)
	r.attach(respell)
	if err := r.Resend(t.Context(), "admin", 1); !errors.Is(err, record.ErrState) {
		t.Errorf("resending gave %v", err)
	}
	r.want("", "", 0)

	r.release(outbound.All)
	r.attach(respell)
	r.want("", "", 0)
	r.reportStatus(record.Withheld)
	if open := must(r.store.UnfinishedCases(t.Context())); len(open) > 0 {
		t.Errorf("a withheld case is listed as unfinished: %+v", open)
	}

	r.sign(decision.VerdictBelow)
	r.want("SR "+picture, "signed below", 0)
	r.reportStatus(record.Delivered)
	if first := must(dicom.Parse(r.pacs.stored[0])); first.String(dicom.InstanceNumber) != "1" {
		t.Errorf("the first report that left has the number %s", first.String(dicom.InstanceNumber))
	}
}

func TestAWithdrawalGoesOnlyWhereTheReportWent(t *testing.T) {
	r := newOutlets(t, outbound.Shadow)
	r.send(tumour(1, 0.05))
	r.release(outbound.All)
	r.attach(move)
	check(t, r.Retract(t.Context(), "admin", 1, "a test"))
	r.want("", "", 0)
	r.reportStatus(record.Withheld)

	r.ris.err = outbound.ErrUnreached
	r.send(tumour(2, 0.05))
	check(t, r.Retract(t.Context(), "admin", 2, "a test"))
	r.ris.err = nil
	r.want("SR "+picture+" SR "+picture, "", 0)
}

func TestAStoppedModelLeavesNoOutdatedAnswerStanding(t *testing.T) {
	for name, event := range map[string]func(*outlets){
		"retracted": func(r *outlets) { check(r.t, r.Retract(r.t.Context(), "admin", 1, "a test")) },
		"moved":     func(r *outlets) { r.attach(move) },
		"signed":    func(r *outlets) { r.sign(decision.VerdictAbove); r.sign(decision.VerdictUnusable) },
		"measured":  func(r *outlets) { check(r.t, r.Remeasure(r.t.Context(), "admin", 1)) },
		"superseded": func(r *outlets) {
			again := tumour(1, 0.55)
			again.Object.Instance.UID = study.NewUID()
			r.send(again)
			r.cases(record.Superseded, record.Measured)
		},
		"contradicted": func(r *outlets) {
			must(r.Cases().Apply(r.t.Context(), 1, lifecycle.Reviewed{Review: record.Review{Reviewer: "expert", Ratio: new(0.6)}}))
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newOutlets(t, outbound.All)
			r.send(tumour(1, 0.05))
			r.release(outbound.Shadow)
			r.attach(respell) // the answer that they hold still stands
			r.want("SR "+picture, "below", 0)
			r.reportStatus(record.Delivered)
			event(r)
			r.want("SR "+picture+" SR "+picture, "below, retracted", 0)
			r.pacs.stored = slices.Delete(r.pacs.stored, 0, 2)[:1]
			r.wantReports(tumour(1, 0.05).Object.Identity.PatientID + " RETRACTED")
		})
	}
}

func TestStoppingAModelStopsWhatIsQueuedOrRefused(t *testing.T) {
	for name, fault := range map[string]error{"down": outbound.ErrUnreached, "refusing": archive.ErrRefused} {
		t.Run(name, func(t *testing.T) {
			r := newOutlets(t, outbound.All)
			r.send(tumour(1, 0.05))
			r.fail(fault)
			r.sign(decision.VerdictAbove)
			r.send(tumour(2, 0.25))
			r.release(outbound.Shadow)
			r.fail(nil)
			for _, id := range must(r.store.CasesToResend(t.Context())) {
				check(t, r.Resend(t.Context(), "admin", id))
			}
			r.want("SR "+picture+" SR "+picture, "below, retracted", 0)
			r.reportStatus(record.Withheld)
		})
	}
}

func TestAPictureThatIsDrawnAfterTheStopStaysHere(t *testing.T) {
	r := newOutlets(t, outbound.All)
	must(r.store.Pool().Exec(t.Context(), `
		CREATE FUNCTION put_off() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN NEW.scheduled_at = now() + interval '1 hour'; RETURN NEW; END $$;
		CREATE TRIGGER put_off BEFORE INSERT ON river_job FOR EACH ROW WHEN (NEW.kind = 'summarise') EXECUTE FUNCTION put_off()`))
	r.send(tumour(1, 0.05))
	r.release(outbound.Shadow)
	r.want("SR", "below", 0)
}

func TestSignedSendsOnlyVerdictsAndTakesBackOneThatNoLongerStands(t *testing.T) {
	r := newOutlets(t, outbound.Signed)
	r.send(tumour(1, 0.25))
	r.want("", "", 0)
	r.sign(decision.VerdictAbove)
	r.want("SR "+picture, "signed above", 0)
	r.reportStatus(record.Delivered)

	r.restart(func(o *pipeline.Options) { o.Models[0].Settings.Thresholds = []float64{0.3} })
	check(t, r.Remeasure(t.Context(), "admin", 1))
	r.want("SR "+picture+" SR "+picture, "signed above, retracted", 0)
	r.reportStatus(record.Withheld)
	r.sign(decision.VerdictBelow)
	r.sign(decision.VerdictAbove)
	r.want(strings.TrimSpace(strings.Repeat("SR "+picture+" ", 4)), "signed above, retracted, signed below, now signed above", 0)
}

func TestAShadowModelThatLeavesTheConfigurationStaysSilent(t *testing.T) {
	r := newOutlets(t, outbound.Shadow)
	r.send(tumour(1, 0.25))
	r.restart(func(o *pipeline.Options) { o.Models = nil })
	r.sign(decision.VerdictAbove)
	r.want("", "", 0)
}

func TestAFlagOutlivesAMoveAndNotAVerdict(t *testing.T) {
	r := newOutlets(t, outbound.All)
	r.hook.err = archive.ErrRefused
	r.send(tumour(1, 0.25), tumour(2, 0.25))
	r.reportStatus(record.Delivered)
	r.sign(decision.VerdictAbove)
	if refused := must(r.store.CasesToResend(t.Context())); !slices.Equal(refused, []int64{2}) {
		t.Fatalf("the refused cases are %v", refused)
	}
	r.hook.err = nil
	check(t, r.Attach(t.Context(), "admin", 2, study.Identity{PatientID: "other", StudyUID: "1.2.3"}))
	if r.work(); !slices.Equal(r.hook.got, []string{"result 2"}) {
		t.Errorf("the webhook has %q", r.hook.got)
	}
}

func TestTheFirstReleasesWebhookJobsAndOptionStillWork(t *testing.T) {
	r := newRig(t, nil)
	r.send(tumour(1, 0.25))
	var announced []int64
	r.restart(func(o *pipeline.Options) {
		o.Announce = func(_ context.Context, result record.Result) error {
			announced = append(announced, result.ID)
			return nil
		}
	})
	must(r.store.Pool().Exec(t.Context(), `INSERT INTO river_job (kind, queue, args, max_attempts) VALUES ('announce', 'announce', '{"id": 1}', 100)`))
	if r.send(tumour(2, 0.25)); !slices.Equal(announced, []int64{1, 2}) {
		t.Errorf("the results %v were announced\n%s", announced, &r.log)
	}
}
