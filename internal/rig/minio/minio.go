// Package minio runs a real MinIO on loopback, for tests. Debian has no package
// of it, so those tests are skipped unless the program minio is on the PATH.
package minio

import (
	"crypto/rand"
	"crypto/x509"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	s3 "github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"

	"carepacs/adapters/credential"
	"carepacs/internal/rig/await"
	"carepacs/internal/rig/pki"
	"carepacs/storage/blob"
)

// Server is a running MinIO, which speaks TLS under an authority of its own.
type Server struct {
	// Admin may do anything.
	Admin *s3.Client

	tb              testing.TB
	address, secret string
	authority       *x509.CertPool
	client          *http.Client
}

const rootUser = "carepacs-test"

// Start runs an empty MinIO until the test ends.
func Start(tb testing.TB) *Server {
	tb.Helper()
	if _, err := exec.LookPath("minio"); err != nil {
		tb.Skip("minio is not installed")
	}
	s, files, home := &Server{tb: tb, address: await.FreeAddress(tb), secret: rand.Text()}, pki.New(tb), tb.TempDir()
	s.check(os.Link(files.Certificate, filepath.Join(home, "public.crt")))
	s.check(os.Link(files.Key, filepath.Join(home, "private.key")))
	cmd := exec.CommandContext(tb.Context(), "minio", "server", "--quiet", "--address", s.address, "--certs-dir", home, tb.TempDir())
	cmd.Env = []string{"HOME=" + home, "MINIO_UPDATE=off", "MINIO_BROWSER=off", "MINIO_ROOT_USER=" + rootUser, "MINIO_ROOT_PASSWORD=" + s.secret}
	s.check(cmd.Start())
	tb.Cleanup(func() { _ = cmd.Wait() }) // the test's context has killed it

	secure, err := credential.TLS{CA: files.CA}.Client("")
	s.check(err)
	s.authority, s.client = secure.RootCAs, &http.Client{Transport: &http.Transport{TLSClientConfig: secure}}
	s.Admin, err = s3.New(s.address, &s3.Options{Creds: credentials.NewStaticV4(rootUser, s.secret, ""), Secure: true, Transport: s.client.Transport})
	s.check(err)
	await.Until(tb, "MinIO to start", func() bool { _, err := s.Admin.ListBuckets(tb.Context()); return err == nil })
	return s
}

func (s *Server) check(err error) {
	s.tb.Helper()
	if err != nil {
		s.tb.Fatal(err)
	}
}

// Options returns temporary keys, with a session token, that allow only the actions given, such as "s3:*".
func (s *Server) Options(bucket, actions string) blob.S3Options {
	s.tb.Helper()
	role := credentials.STSAssumeRole{Client: s.client, STSEndpoint: "https://" + s.address, Options: credentials.STSAssumeRoleOptions{
		AccessKey: rootUser, SecretKey: s.secret,
		Policy: `{"Version": "2012-10-17", "Statement": [{"Effect": "Allow", "Resource": ["arn:aws:s3:::*"], "Action": [` + actions + `]}]}`,
	}}
	keys, err := role.RetrieveWithCredContext(nil)
	s.check(err)
	return blob.S3Options{
		URL: role.STSEndpoint, Bucket: bucket, Region: "us-east-1", RootCAs: s.authority,
		AccessKey: keys.AccessKeyID, SecretKey: keys.SecretAccessKey, SessionToken: keys.SessionToken,
	}
}
