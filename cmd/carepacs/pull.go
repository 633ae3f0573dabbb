package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"carepacs/adapters/pacs"
	"carepacs/configs"
	"carepacs/core/pull"
	"carepacs/core/record"
	"carepacs/core/study"
)

type pullFlags struct {
	where                 serviceFlags
	peer, from, to, study string
	dryRun, asJSON        bool
}

func newPullCommand() *cobra.Command {
	var f pullFlags
	cmd := &cobra.Command{
		Use:   "pull --config FILE --data DIR (--from DATE [--to DATE] | --study UID)",
		Short: "Fetch old SEGs from a PACS, for the service to measure",
		Long: `Fetch the SEGs of a range of study dates, or of one study. The service measures and
reports them, now or when it next runs, and leaves them out of the drift monitor.
Running it again is harmless.`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	f.where.add(cmd)
	flags := cmd.Flags()
	flags.StringVar(&f.peer, "peer", "", "the peer's `NAME`, if there are several to ask")
	flags.StringVar(&f.from, "from", "", "the first study `DATE`, as YYYY-MM-DD")
	flags.StringVar(&f.to, "to", "", "the last study `DATE`")
	flags.StringVar(&f.study, "study", "", "a Study Instance `UID`")
	flags.BoolVar(&f.dryRun, "dry-run", false, "only count")
	flags.BoolVar(&f.asJSON, "json", false, "print the counts as JSON")
	return cmd
}

func (f *pullFlags) filter() (filter pull.Filter, err error) {
	date := func(flag, text string) time.Time {
		day, parseErr := time.Parse("20060102", strings.ReplaceAll(strings.TrimSpace(text), "-", ""))
		if text != "" && parseErr != nil {
			err = usagef("--%s must be a date such as 2025-01-31, not %q", flag, text)
		}
		return day
	}
	filter = pull.Filter{From: date("from", f.from), To: date("to", f.to), StudyUID: strings.TrimSpace(f.study)}
	switch {
	case err != nil:
	case filter == pull.Filter{}:
		err = usagef("say what to fetch, with --from, --to or --study")
	case filter.StudyUID != "" && !study.ValidUID(filter.StudyUID):
		err = usagef("--study must be a Study Instance UID, of digits and points")
	case !filter.To.IsZero() && filter.To.Before(filter.From):
		err = usagef("--to is before --from")
	}
	return filter, err
}

func (f *pullFlags) choosePeer(config configs.Config) (configs.Peer, error) {
	var names []string
	peers := slices.DeleteFunc(slices.Clone(config.Peers), func(p configs.Peer) bool {
		if p.Callable() {
			names = append(names, p.Name)
		}
		return !p.Callable() || f.peer != p.Name && (f.peer != "" || p.SkipQueries)
	})
	switch {
	case len(names) == 0:
		return configs.Peer{}, errors.New("no peer can be asked: give one an address or a dicomweb URL")
	case len(peers) != 1:
		return configs.Peer{}, usagef("--peer must be one of: %s", strings.Join(names, ", "))
	}
	return peers[0], nil
}

func (f *pullFlags) run(cmd *cobra.Command) error {
	filter, err := f.filter()
	if err != nil {
		return err
	}
	s, err := f.where.open(cmd)
	if err != nil {
		return err
	}
	defer s.Close()
	peer, err := f.choosePeer(s.config)
	if err != nil {
		return err
	}
	if err := s.openPipeline(cmd.Context()); err != nil {
		return err
	}
	if !f.dryRun && peer.DICOMweb == "" && peer.Retrieve != pacs.ByGet {
		defer s.startTemporaryListener(cmd.Context())()
	}

	bar := newProgressBar(cmd.ErrOrStderr(), -1)
	bar.Describe("Pulling studies")
	puller := s.network.puller(peer, s.pipeline)
	tally, err := puller.Backfill(cmd.Context(), pull.Backfill{
		Filter: filter, DryRun: f.dryRun,
		// Errors in drawing the bar do not matter.
		Progress: func(t pull.Tally) { bar.ChangeMax(max(t.Studies, 1)); _ = bar.Set(t.StudiesDone) },
		Fault:    func(err error) { _ = bar.Clear(); printError(cmd.ErrOrStderr(), err) },
	})
	_ = bar.Finish()
	if tally.Fetched > 0 {
		entry := record.Entry{Actor: shellActor(), Action: "pull", Detail: fmt.Sprintf("%d SEGs from %s", tally.Fetched, peer.Name)}
		err = errors.Join(err, s.store.Audit(context.WithoutCancel(cmd.Context()), entry))
	}
	switch {
	case errors.Is(err, context.Canceled):
		return fmt.Errorf("interrupted after %d SEGs: run it again for the rest", tally.Fetched)
	case err != nil:
		return fmt.Errorf("peer %s: %w; see `carepacs doctor`", peer.Name, err)
	case f.asJSON:
		err = json.NewEncoder(cmd.OutOrStdout()).Encode(tally)
	default:
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "Studies: %d. SEGs found: %d, fetched: %d, of which known already: %d. Failures: %d.\n",
			tally.Studies, tally.Found, tally.Fetched, tally.Repeats, tally.Failed)
	}
	if err == nil && tally.Failed > 0 {
		return errReported
	}
	return err
}

// startTemporaryListener gives a C-MOVE somewhere to deliver while the service
// is stopped. If the port is taken, the running service receives the objects
// instead.
func (s *service) startTemporaryListener(ctx context.Context) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var serving sync.WaitGroup
	if listener, err := s.network.listen(); err == nil {
		serving.Go(func() { _ = s.network.dicomServer(s.pipeline, s.network.callers).Serve(ctx, listener) }) // a failure shows in the C-MOVE
	}
	return func() { cancel(); serving.Wait() }
}
