package blob

import (
	"context"
	"crypto/rand"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"github.com/minio/minio-go/v7"

	"carepacs/core/record"
	"carepacs/internal/packed"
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
	spool  spool
	// keepsProbes is set once the bucket has refused to remove a test object.
	keepsProbes atomic.Bool
}

// OpenS3 checks that the bucket is there.
func OpenS3(ctx context.Context, options S3Options, spoolFolder string) (*S3, error) {
	client, err := newS3Client(options)
	if err != nil {
		return nil, err
	}
	s := &S3{client: client, bucket: options.Bucket, spool: spool(spoolFolder)}
	if prefix := strings.Trim(options.Prefix, "/"); prefix != "" {
		s.prefix = prefix + "/"
	}
	ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	if err := s.checkExists(ctx); err != nil {
		return nil, err
	}
	if err := s.spool.prepare(); err != nil {
		return nil, fmt.Errorf("blob store: %w", err)
	}
	return s, nil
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
	file, digest, size, err := s.spool.compress(content)
	if err != nil {
		return "", 0, err
	}
	defer discard(file)
	length, err := file.Seek(0, io.SeekEnd)
	if err != nil {
		return "", 0, err
	}
	err = s.call(ctx, compressedLayout, digest, func(ctx context.Context, key string) error {
		_, err := s.client.PutObject(ctx, s.bucket, key, io.NewSectionReader(file, 0, length), length, minio.PutObjectOptions{})
		return err
	})
	if err != nil {
		return "", 0, fmt.Errorf("writing to the bucket %s: %w", s.bucket, err)
	}
	return hashOf(digest), size, nil
}

// Fetch is as for [Disk].
func (s *S3) Fetch(ctx context.Context, hash string) (path string, release func(), err error) {
	return s.spool.fetch(ctx, s, hash)
}

// Locate is as for [Disk].
func (s *S3) Locate(ctx context.Context, hash string) (path string, compressed bool, release func(), err error) {
	digest, err := parseHash(hash)
	if err != nil {
		return "", false, nil, err
	}
	var file *os.File
	l, err := s.find(ctx, digest, func(ctx context.Context, key string) error {
		object, err := s.client.GetObject(ctx, s.bucket, key, minio.GetObjectOptions{})
		if err != nil {
			return err
		}
		defer object.Close()
		file, err = s.spool.copy(object)
		return err
	})
	if err != nil {
		return "", false, nil, err
	}
	if err := checkStored(file.Name(), l, digest); err != nil {
		discard(file)
		return "", false, nil, err
	}
	return file.Name(), l == compressedLayout, func() { discard(file) }, nil
}

// Has reports whether a blob is there.
func (s *S3) Has(ctx context.Context, hash string) (bool, error) {
	digest, err := parseHash(hash)
	if err != nil {
		return false, err
	}
	_, err = s.find(ctx, digest, func(ctx context.Context, key string) error {
		_, err := s.client.StatObject(ctx, s.bucket, key, minio.StatObjectOptions{})
		return err
	})
	if errors.Is(err, record.ErrExpired) {
		// The answer to a HEAD request is the same when the whole bucket is gone.
		return false, s.checkExists(ctx)
	}
	return err == nil, err
}

// A request does something with the object under one key.
type request func(ctx context.Context, key string) error

// find tries a request in each layout, and returns the one that has the blob, or [record.ErrExpired].
func (s *S3) find(ctx context.Context, digest packed.Digest, r request) (layout, error) {
	missing := record.ErrExpired
	for _, l := range layouts {
		err := s.call(ctx, l, digest, r)
		if err == nil {
			return l, nil
		} else if errors.Is(err, record.ErrExpired) {
			continue
		}
		// S3 answers 403 for a missing key where the policy does not allow listing it,
		// so the blob may still be in the next layout.
		if missing = fmt.Errorf("reading from the bucket %s: %w", s.bucket, err); !isDenied(err) {
			break
		}
	}
	return "", missing
}

// call makes one request, and returns [record.ErrExpired] if there is no such object.
func (s *S3) call(ctx context.Context, l layout, digest packed.Digest, r request) error {
	ctx, cancel := context.WithTimeout(ctx, s3Timeout)
	defer cancel()
	err := r(ctx, s.prefix+l.key(digest))
	if minio.ToErrorResponse(err).Code == minio.NoSuchKey {
		return record.ErrExpired
	}
	return err
}
