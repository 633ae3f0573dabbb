package blob

import (
	"context"
	"crypto/rand"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync/atomic"
	"time"

	"github.com/minio/minio-go/v7"

	"carepacs/core/record"
)

// s3Timeout bounds one transfer, so that a bucket that hangs is a failure.
const s3Timeout = 10 * time.Minute

// S3Options name a bucket. Credentials come from these alone: nothing is asked
// of a cloud's metadata service.
type S3Options struct {
	URL, Bucket, Region, AccessKey, SecretKey string
	// SessionToken goes with temporary keys.
	SessionToken string
	// CredentialsFile is an AWS credentials file, which takes the place of the keys.
	CredentialsFile string
	// Prefix is a folder in the bucket.
	Prefix string
	// RootCAs replace the system's trusted authorities.
	RootCAs *x509.CertPool
}

// S3 keeps blobs in a bucket, which several nodes may share. Files pass through
// a local folder, since a blob's name is known only once all of it has come.
type S3 struct {
	client *minio.Client
	bucket string
	// prefix is empty, or ends with a slash.
	prefix string
	spool  string
	// keepsProbes is set once the bucket has refused to remove a test object.
	keepsProbes atomic.Bool
}

// OpenS3 checks that the bucket is there.
func OpenS3(ctx context.Context, options S3Options, spoolFolder string) (*S3, error) {
	client, err := newS3Client(options)
	if err != nil {
		return nil, err
	}
	s := &S3{client: client, bucket: options.Bucket, spool: spoolFolder}
	if prefix := strings.Trim(options.Prefix, "/"); prefix != "" {
		s.prefix = prefix + "/"
	}
	ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	if err := s.checkExists(ctx); err != nil {
		return nil, err
	}
	return s, prepareSpool(spoolFolder)
}

func (s *S3) checkExists(ctx context.Context) error {
	host := s.client.EndpointURL().Host
	exists, err := s.client.BucketExists(ctx, s.bucket)
	switch {
	case errors.As(err, new(x509.UnknownAuthorityError)):
		return fmt.Errorf("bucket %s at %s: %w; set blobs.s3.tls_ca to the authority that signed it", s.bucket, host, err)
	case err != nil:
		return fmt.Errorf("bucket %s at %s: %w", s.bucket, host, err)
	case !exists:
		return fmt.Errorf("there is no bucket %s at %s: create it", s.bucket, host)
	}
	return nil
}

// CheckWritable implements [Checker] by storing and removing a small object.
func (s *S3) CheckWritable(ctx context.Context) error {
	if s.keepsProbes.Load() { // more of them would only fill the bucket
		return s.checkExists(ctx)
	}
	key := s.prefix + "probe/" + rand.Text()
	stored, err := s.client.PutObject(ctx, s.bucket, key, strings.NewReader(probeText), int64(len(probeText)), minio.PutObjectOptions{})
	if err != nil {
		return fmt.Errorf("writing to the bucket %s: %w", s.bucket, err)
	}
	err = s.client.RemoveObject(ctx, s.bucket, key, minio.RemoveObjectOptions{VersionID: stored.VersionID})
	s.keepsProbes.Store(isDenied(err))
	return nil
}

// Put stores a file, and returns once the bucket has acknowledged it.
func (s *S3) Put(ctx context.Context, content io.Reader) (hash string, size int64, err error) {
	file, hash, size, err := spool(s.spool, content)
	if err != nil {
		return "", 0, err
	}
	defer discard(file)
	err = s.call(ctx, hash, func(ctx context.Context, key string) error {
		_, err := s.client.PutObject(ctx, s.bucket, key, io.NewSectionReader(file, 0, size), size, minio.PutObjectOptions{})
		return err
	})
	return hash, size, err
}

// Fetch is as for [Disk].
func (s *S3) Fetch(ctx context.Context, hash string) (path string, release func(), err error) {
	err = s.call(ctx, hash, func(ctx context.Context, key string) error {
		object, err := s.client.GetObject(ctx, s.bucket, key, minio.GetObjectOptions{})
		if err != nil {
			return err
		}
		defer object.Close()
		file, found, _, err := spool(s.spool, object)
		if err != nil {
			return err
		}
		path, release = file.Name(), func() { discard(file) }
		if found != hash {
			release()
			return damaged(hash)
		}
		return nil
	})
	return path, release, err
}

// Has reports whether a blob is there.
func (s *S3) Has(ctx context.Context, hash string) (bool, error) {
	err := s.call(ctx, hash, func(ctx context.Context, key string) error {
		_, err := s.client.StatObject(ctx, s.bucket, key, minio.StatObjectOptions{})
		return err
	})
	if errors.Is(err, record.ErrExpired) {
		// The answer to a HEAD request is the same when the whole bucket is gone.
		return false, s.checkExists(ctx)
	}
	return err == nil, err
}

func (s *S3) call(ctx context.Context, hash string, request func(ctx context.Context, key string) error) error {
	key, err := keyOf(hash)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, s3Timeout)
	defer cancel()
	if err = request(ctx, s.prefix+key); minio.ToErrorResponse(err).Code == minio.NoSuchKey {
		return record.ErrExpired
	}
	return err
}
