package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"path/filepath"
	"sync"

	"carepacs/adapters/credential"
	"carepacs/adapters/dicomweb"
	"carepacs/adapters/dimse"
	"carepacs/adapters/folder"
	"carepacs/adapters/pacs"
	"carepacs/adapters/pixels"
	"carepacs/adapters/sr"
	"carepacs/adapters/upload"
	"carepacs/configs"
	"carepacs/core/intake"
	"carepacs/core/outbound"
	"carepacs/core/pipeline"
	"carepacs/core/pull"
)

// network is everything that talks to a PACS. Making one opens no connection.
type network struct {
	config configs.Config
	log    *slog.Logger

	// peers are those that can be called, by name.
	peers map[string]*pacs.Peer
	// archives finds studies and fetches series, over all peers that take queries.
	archives pacs.Archives
	// reportPeers are sent every report.
	reportPeers []pipeline.Peer
	// channels are the receivers other than archives.
	channels []outbound.Channel

	syntaxes  []string
	serverTLS *tls.Config
	moves     *dimse.Moves
	// stored is called for each object that the listener stores. confirmMoves sets it.
	stored func(ctx context.Context, instanceUID string) error
}

func newNetwork(config configs.Config, log *slog.Logger) (n *network, err error) {
	n = &network{config: config, log: log, peers: map[string]*pacs.Peer{}, moves: new(dimse.Moves)}
	for _, syntax := range pixels.Syntaxes() {
		if syntax.Install == "" {
			n.syntaxes = append(n.syntaxes, syntax.UID)
		}
	}
	for _, p := range config.Peers {
		if !p.Callable() {
			continue
		}
		peer, err := n.newPeer(p)
		if err != nil {
			return nil, fmt.Errorf("peer %s: %w", p.Name, err)
		}
		n.peers[p.Name] = peer
		if !p.SkipQueries {
			n.archives = append(n.archives, peer)
		}
		if p.Reports {
			class, err := sr.ClassUID(p.SRClass)
			if err != nil {
				return nil, fmt.Errorf("peer %s: %w", p.Name, err)
			}
			taker := pipeline.Peer{Name: p.Name, ClassUID: class, Summary: p.Summary, RejectionNotes: p.RejectionNotes, Storer: peer}
			if !p.SkipQueries {
				taker.Owners = peer
			}
			n.reportPeers = append(n.reportPeers, taker)
		}
	}
	n.channels, err = newChannels(config)
	return n, err
}

func (n *network) newPeer(p configs.Peer) (*pacs.Peer, error) {
	peer := &pacs.Peer{Name: p.Name, Retrieve: p.Retrieve, Moves: n.moves, Syntaxes: n.syntaxes}
	files := credential.TLS{Certificate: string(p.TLSCertificate), Key: string(p.TLSKey), CA: string(p.TLSCA)}
	secure, err := files.Client(p.TLSServerName)
	if err != nil {
		return nil, err
	}
	if p.Address != "" {
		peer.DIMSE = &dimse.Client{Address: p.Address, CallingAETitle: n.config.DICOM.AETitle, CalledAETitle: p.AETitle, IdleTimeout: n.config.DICOM.IdleTimeout}
		if p.TLS {
			peer.DIMSE.TLS = secure.Clone()
			peer.DIMSE.TLS.ServerName = cmp.Or(p.TLSServerName, peerHost(p))
		}
	}
	if p.DICOMweb == "" {
		return peer, nil
	}
	options := dicomweb.Options{TLS: secure, IdleTimeout: n.config.DICOM.IdleTimeout}
	if err := authorize(&options, p, files); err != nil {
		return nil, err
	}
	peer.Web, err = dicomweb.NewClient(p.DICOMweb, options)
	return peer, err
}

// authorize gives a DICOMweb client its credentials, and checks that their files can be read.
func authorize(options *dicomweb.Options, p configs.Peer, files credential.TLS) (err error) {
	if o := p.OAuth; o.TokenURL != "" {
		tokens := &credential.OAuth{
			TokenURL: o.TokenURL, ClientID: o.ClientID, Scope: o.Scope,
			Secret: credential.Secret{Value: o.ClientSecret, File: string(o.ClientSecretFile)},
		}
		options.Authorization, options.DropToken = tokens.Authorization, tokens.Drop
		if tokens.Transport, err = files.Transport(); err == nil {
			_, err = tokens.Secret.Read()
		}
		return err
	}
	options.Authorization = credential.Authorization(p.Username,
		credential.Secret{Value: p.Password, File: string(p.PasswordFile)}, credential.Secret{Value: p.Token, File: string(p.TokenFile)})
	if options.Authorization != nil {
		_, err = options.Authorization()
	}
	return err
}

func peerHost(p configs.Peer) string { return (&url.URL{Host: p.Address}).Hostname() }

func (n *network) listenerFiles() credential.TLS {
	d := n.config.DICOM
	return credential.TLS{Certificate: string(d.TLSCertificate), Key: string(d.TLSKey), CA: string(d.TLSClientCA)}
}

// listen opens the DICOM port.
func (n *network) listen() (listener net.Listener, err error) {
	if n.serverTLS, err = n.listenerFiles().Server(); err != nil {
		return nil, fmt.Errorf("dicom: %w", err)
	}
	if listener, err = net.Listen("tcp", n.config.DICOM.Listen); err != nil {
		return nil, fmt.Errorf("%w; end what uses the port, or change dicom.listen", err)
	}
	return listener, nil
}

// collect runs the pollers and the watched folders until ctx ends.
func (n *network) collect(ctx context.Context, receiver intake.Receiver, ledger pull.Ledger) {
	var group sync.WaitGroup
	for _, p := range n.config.Peers {
		if p.PollInterval > 0 {
			poller := pull.Poller{Puller: n.puller(p, receiver), Ledger: ledger, Interval: p.PollInterval, Log: n.log}
			group.Go(func() { poller.Run(ctx) })
		}
	}
	for _, f := range n.config.Folders {
		watcher := folder.Watcher{Dir: string(f.Path), Name: f.Name, Receiver: receiver, Settle: f.Settle, Patience: f.SidecarWait, Log: n.log}
		group.Go(func() { watcher.Run(ctx) })
	}
	group.Wait()
}

// shareListener makes this network's C-MOVEs receive their images through an earlier network's listener.
func (n *network) shareListener(earlier *network) {
	n.moves = earlier.moves
	for _, peer := range n.peers {
		peer.Moves = n.moves
	}
}

// checkFolders keeps each watched folder apart from the others, and from what the service stores.
func (s *service) checkFolders() error {
	own := []string{filepath.Join(s.dataDir, "blobs"), filepath.Join(s.dataDir, "spool"), s.clusterDir(), string(s.config.DICOM.TLSKey), string(s.config.HTTP.TLSKey)}
	for _, f := range s.config.Folders {
		if err := folder.CheckApart(string(f.Path), own...); err != nil {
			return err
		}
		own = append(own, string(f.Path))
	}
	return nil
}

// confirmMoves makes a C-MOVE count only once its SEG is stored here. Call it before listening or pulling.
func (n *network) confirmMoves(arrivals pull.Arrivals) {
	n.stored = arrivals.NoteStored
	for _, peer := range n.peers {
		peer.Arrivals = arrivals
	}
}

func (n *network) puller(p configs.Peer, receiver intake.Receiver) pull.Puller {
	return pull.Puller{Peer: p.Name, AETitle: p.AETitle, Source: n.peers[p.Name], Receiver: receiver}
}

func (n *network) dicomServer(receiver intake.Receiver, callers func() []dimse.Caller) *dimse.Server {
	d := n.config.DICOM
	return &dimse.Server{
		AETitle: d.AETitle, Receiver: receiver, Syntaxes: n.syntaxes, DiscardOtherClasses: d.DiscardOtherClasses, Moves: n.moves, Stored: n.stored,
		TLS: n.serverTLS, MaxAssociations: d.MaxAssociations, IdleTimeout: d.IdleTimeout, CurrentCallers: callers, Log: n.log,
	}
}

// callers are the peers that may send to this node.
func (n *network) callers() (callers []dimse.Caller) {
	for _, p := range n.config.Peers {
		caller := dimse.Caller{Name: p.Name, AETitle: p.AETitle, Hosts: p.Hosts}
		if len(p.Hosts) == 0 && p.Address != "" {
			caller.Hosts = []string{peerHost(p)}
		}
		if p.AETitle != "" {
			callers = append(callers, caller)
		}
	}
	return callers
}

// stowHandler serves POST /dicom-web/studies and /dicom-web/studies/{study}.
// It must be mounted behind sign-in, and sender names the user.
func (n *network) stowHandler(receiver intake.Receiver, sender func(*http.Request) string) http.Handler {
	return &dicomweb.StoreHandler{
		Receiver: receiver, Sender: sender, Takes: dimse.Takes, DiscardOtherClasses: n.config.DICOM.DiscardOtherClasses, Syntaxes: n.syntaxes, Log: n.log,
	}
}

// uploadHandler serves POST /api/v1/cases, on the same terms.
func (n *network) uploadHandler(receiver intake.Receiver, sender func(*http.Request) string, dataDir string) http.Handler {
	return &upload.Handler{Receiver: receiver, Sender: sender, SpoolDir: dataDir, MaxFileBytes: n.config.Service.MaxFileMB << 20, Log: n.log}
}
