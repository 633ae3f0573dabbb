package main

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"github.com/spf13/cobra"

	"carepacs/adapters/doctor"
	"carepacs/adapters/sr"
	"carepacs/configs"
)

func newDoctorCommand() *cobra.Command {
	var where serviceFlags
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "doctor --config FILE --data DIR",
		Short: "Check the configuration, models, database, disk, decoders, single sign-on, peers and the RIS",
		Long: `Check all that the service depends on, and say how to fix what fails. Run it as the
service's user, whether or not the service is running. Like serve, it makes the data
folder and the database if they are not there. It stores nothing in any archive or RIS.
The exit status is 1 if a check failed.`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			s, err := where.openWith(cmd)
			findings := []doctor.Finding{doctor.Outcome("configuration", err, "", "")}
			if err == nil {
				defer s.Close()
				findings[0].Detail = cmp.Or(s.configFile, "the environment's") + " is valid"
				findings = slices.Concat(findings, doctorModels(s.config), s.doctorStorage(cmd.Context()), doctor.Decoders(),
					s.doctorInputs(), s.doctorSingleSignOn(cmd.Context()), s.doctorPeers(cmd.Context()), s.doctorRIS(cmd.Context()))
			}
			write := doctor.Write
			if asJSON {
				write = doctor.WriteJSON
			}
			if err := write(cmd.OutOrStdout(), findings); err != nil || doctor.Healthy(findings) {
				return err
			}
			return errReported
		},
	}
	where.add(cmd)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one JSON object a line")
	return cmd
}

func doctorModels(config configs.Config) (findings []doctor.Finding) {
	for _, m := range config.Models {
		if model, err := loadModel(m); err != nil {
			findings = append(findings, doctor.Outcome("model "+m.Name, err, "", ""))
		} else {
			findings = append(findings, doctor.Model(model))
		}
	}
	if len(findings) == 0 {
		return []doctor.Finding{{Check: "models", Status: doctor.Warning, Detail: "there is none, so every case will fail", Cure: "add one under models"}}
	}
	return findings
}

func (s *service) doctorStorage(ctx context.Context) []doctor.Finding {
	database, databaseCure := "the private cluster in "+s.clusterDir(), ""
	if s.config.Database.URL != "" {
		database, databaseCure = "Postgres", "check database.url, that Postgres is running, and that the user owns the database"
	}
	if err := s.requireServedStorage(ctx); err != nil {
		return []doctor.Finding{doctor.Outcome("database", err, "", "")}
	}
	err := s.findDatabase(ctx)
	if err == nil {
		err = s.openStorage(ctx)
	}
	if s.store == nil {
		return []doctor.Finding{doctor.Outcome("database", err, "", databaseCure), doctor.Disk(s.dataDir)}
	}
	place, cure := "the data folder", "let the service's user write the data folder, and make room in it"
	if bucket := s.config.Blobs.S3.Bucket; bucket != "" {
		place, cure = "the bucket "+bucket, "check the keys under blobs.s3, that the bucket exists, and that its policy lets them write and read"
	}
	blobs := doctor.Outcome("received files", err, "", cure)
	if err == nil {
		blobs = doctor.Files(ctx, s.blobs, place, cure)
	}
	writable := doctor.Outcome("database", s.store.CheckWritable(ctx), database+" takes writes, and its schema is current",
		"give database.url the primary server, and a user who owns the database; check default_transaction_read_only")
	return []doctor.Finding{writable, blobs, doctor.Disk(s.dataDir)}
}

func (s *service) doctorSingleSignOn(ctx context.Context) []doctor.Finding {
	if s.config.Auth.OIDC.Issuer == "" {
		return nil
	}
	provider, err := s.singleSignOn()
	if err != nil {
		return []doctor.Finding{doctor.Outcome("single sign-on", err, "", "")}
	}
	return []doctor.Finding{doctor.SingleSignOn(ctx, provider)}
}

func (s *service) doctorInputs() []doctor.Finding {
	c := s.config
	findings := []doctor.Finding{doctor.Port("dicom.listen", c.DICOM.Listen), doctor.Port("http.listen", c.HTTP.Listen)}
	for _, own := range ownCertificates(c) {
		findings = append(findings, doctor.Certificate(own.key, own.files))
	}
	if err := s.checkFolders(); err != nil {
		return append(findings, doctor.Outcome("folder", err, "", ""))
	}
	for _, f := range c.Folders {
		findings = append(findings, doctor.Folder(string(f.Path)))
	}
	return findings
}

func (s *service) doctorPeers(ctx context.Context) []doctor.Finding {
	n, err := newNetwork(s.config, s.log)
	if err != nil {
		return []doctor.Finding{doctor.Outcome("peers", err, "", "correct that file, or the key that names it")}
	}
	byPeer := make([][]doctor.Finding, len(s.config.Peers))
	var checking sync.WaitGroup
	for i, p := range s.config.Peers {
		duties := doctor.Duties{Summary: p.Summary, Query: !p.SkipQueries, Polled: p.PollInterval > 0}
		if p.Reports {
			duties.ReportClass, _ = sr.ClassUID(p.SRClass) // the configuration has checked the name
		}
		if p.Callable() {
			checking.Go(func() {
				if byPeer[i] = doctor.Peer(ctx, n.peers[p.Name], duties); duties.Polled && doctor.Healthy(byPeer[i]) {
					byPeer[i] = append(byPeer[i], doctor.Poll(ctx, n.peers[p.Name])...)
				}
			})
		} else {
			byPeer[i] = []doctor.Finding{doctor.Outcome("peer "+p.Name, nil, "may send as "+p.AETitle+"; it has no address to try", "")}
		}
	}
	checking.Wait()
	byPeer = append(byPeer, s.doctorLastPolls(ctx))
	if len(n.reportPeers) == 0 && s.config.RIS.Address == "" {
		byPeer = append(byPeer, []doctor.Finding{{Check: "peers", Status: doctor.Warning, Detail: "no report will be sent", Cure: "give a peer reports: true"}})
	}
	return slices.Concat(byPeer...)
}

func (s *service) doctorRIS(ctx context.Context) []doctor.Finding {
	if s.config.RIS.Address == "" {
		return nil
	}
	ris, err := newRIS(s.config.RIS)
	if err != nil {
		return []doctor.Finding{doctor.Outcome("ris", err, "", "")}
	}
	return []doctor.Finding{doctor.RIS(ctx, ris)}
}

func (s *service) doctorLastPolls(ctx context.Context) (findings []doctor.Finding) {
	if s.store == nil {
		return nil
	}
	statuses, err := s.store.PollStatuses(ctx)
	if err != nil {
		return []doctor.Finding{doctor.Outcome("last polls", err, "", "")}
	}
	for _, status := range statuses {
		if slices.ContainsFunc(s.config.Peers, func(p configs.Peer) bool { return p.Name == status.Peer && p.PollInterval > 0 }) {
			findings = append(findings, doctor.LastPoll(status))
		}
	}
	return findings
}
