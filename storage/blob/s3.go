package blob

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"

	"carepacs/core/record"
)

// s3Timeout bounds one transfer, so that a bucket that hangs is a failure.
const s3Timeout = 10 * time.Minute

// S3Options name a bucket.
type S3Options struct {
	URL, Bucket, Region, AccessKey, SecretKey string
}

// S3 keeps blobs in a bucket, which several nodes may share. Files pass through
// a local folder, since a blob's name is known only once all of it has come.
type S3 struct {
	client *minio.Client
	bucket string
	spool  string
}

// OpenS3 checks that the bucket is there.
func OpenS3(ctx context.Context, options S3Options, spoolFolder string) (*S3, error) {
	endpoint, err := url.Parse(options.URL)
	if err != nil || endpoint.Host == "" || endpoint.Scheme != "http" && endpoint.Scheme != "https" {
		return nil, errors.New("blobs.s3.url must be an http:// or https:// address")
	}
	client, err := minio.New(endpoint.Host, &minio.Options{
		Creds:  credentials.NewStaticV4(options.AccessKey, options.SecretKey, ""),
		Secure: endpoint.Scheme == "https", Region: options.Region,
		MaxRetries: 3, // the sender waits meanwhile, and jobs retry by themselves
	})
	if err != nil {
		return nil, fmt.Errorf("blobs.s3: %w", err)
	}
	ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	if exists, err := client.BucketExists(ctx, options.Bucket); err != nil {
		return nil, fmt.Errorf("bucket %s at %s: %w", options.Bucket, endpoint.Host, err)
	} else if !exists {
		return nil, fmt.Errorf("there is no bucket %s at %s: create it", options.Bucket, endpoint.Host)
	}
	return &S3{client, options.Bucket, spoolFolder}, prepareSpool(spoolFolder)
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
		return false, nil
	}
	return err == nil, err
}

// Delete removes a blob, if it is there.
func (s *S3) Delete(ctx context.Context, hash string) error {
	return s.call(ctx, hash, func(ctx context.Context, key string) error {
		return s.client.RemoveObject(ctx, s.bucket, key, minio.RemoveObjectOptions{})
	})
}

func (s *S3) call(ctx context.Context, hash string, request func(ctx context.Context, key string) error) error {
	key, err := keyOf(hash)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, s3Timeout)
	defer cancel()
	if err = request(ctx, key); minio.ToErrorResponse(err).Code == minio.NoSuchKey {
		return record.ErrExpired
	}
	return err
}
