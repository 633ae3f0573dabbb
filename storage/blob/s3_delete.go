package blob

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"

	"github.com/minio/minio-go/v7"

	"carepacs/core/record"
)

// versionsKeptError says that a bucket would not remove every version of a file.
// It is a [record.ErrState], so that pages and the API show its words.
type versionsKeptError struct {
	bucket, key string
	cause       error
}

func (e versionsKeptError) Error() string {
	return fmt.Sprintf("the file %s could not be erased: the bucket %s keeps a version of it (%v); "+
		"allow s3:ListBucketVersions and s3:DeleteObjectVersion, lift any object lock, and try again", e.key, e.bucket, e.cause)
}

func (versionsKeptError) Is(target error) bool { return target == record.ErrState }

// isDenied tells a bucket's refusal from an error that may pass.
func isDenied(err error) bool {
	switch reply := minio.ToErrorResponse(err); reply.StatusCode {
	case http.StatusBadRequest: // MinIO's answer for a locked object
		return reply.Code == "InvalidRequest"
	case http.StatusForbidden, http.StatusMethodNotAllowed, http.StatusNotImplemented:
		return true
	}
	return false
}

// Delete removes a blob, with every version of it. It fails if the bucket keeps one.
func (s *S3) Delete(ctx context.Context, hash string) error {
	return s.inEachLayout(ctx, hash, s.deleteVersions)
}

// inEachLayout makes a request for both of a blob's keys, even if the first one fails.
func (s *S3) inEachLayout(ctx context.Context, hash string, r request) error {
	digest, err := parseHash(hash)
	if err != nil {
		return err
	}
	for _, l := range layouts {
		err = cmp.Or(err, s.call(ctx, l, digest, r))
	}
	return err
}

func (s *S3) deleteVersions(ctx context.Context, key string) error {
	versions, err := s.versionsOf(ctx, key)
	if isDenied(err) {
		return s.deleteUnlisted(ctx, key, err)
	} else if err != nil {
		return fmt.Errorf("listing the versions of %s: %w", key, err)
	}
	for _, version := range versions {
		if err := s.client.RemoveObject(ctx, s.bucket, key, minio.RemoveObjectOptions{VersionID: version}); isDenied(err) {
			if len(versions) == 1 && isUnversioned(version) {
				return s.deleteUnlisted(ctx, key, err)
			}
			return versionsKeptError{s.bucket, key, err}
		} else if err != nil {
			return fmt.Errorf("removing %s: %w", key, err)
		}
	}
	return nil
}

func isUnversioned(version string) bool { return version == "" || version == "null" }

func (s *S3) versionsOf(ctx context.Context, key string) (versions []string, err error) {
	for object := range s.client.ListObjectsIter(ctx, s.bucket, minio.ListObjectsOptions{Prefix: key, Recursive: true, WithVersions: true}) {
		if object.Err != nil {
			return nil, object.Err
		}
		if object.Key == key {
			versions = append(versions, object.VersionID)
		}
	}
	return versions, ctx.Err()
}

// deleteUnlisted removes a blob where its versions cannot be reached. That is
// enough in a bucket that keeps none, which the object's own headers tell.
func (s *S3) deleteUnlisted(ctx context.Context, key string, denial error) error {
	stat := func() (there bool, err error) {
		object, err := s.client.StatObject(ctx, s.bucket, key, minio.StatObjectOptions{})
		switch {
		case object.IsDeleteMarker || !isUnversioned(object.VersionID):
			return true, versionsKeptError{s.bucket, key, denial}
		case minio.ToErrorResponse(err).Code == minio.NoSuchKey:
			return false, nil
		}
		return true, err
	}
	// Removing a key that is not there would leave a delete marker, which looks like a kept version.
	if there, err := stat(); !there || err != nil {
		return err
	}
	if err := s.client.RemoveObject(ctx, s.bucket, key, minio.RemoveObjectOptions{}); err != nil {
		return fmt.Errorf("removing %s: %w", key, err)
	}
	_, err := stat() // an object from before versioning began now has a delete marker
	return err
}

// Lenient returns a store for routine clean-up, which must not stop at a bucket
// that keeps versions by force. Its Delete hides such a file, and logs that.
func Lenient(store Store, log *slog.Logger) Store {
	if bucket, ok := store.(*S3); ok {
		return lenientS3{bucket, log}
	}
	return store
}

type lenientS3 struct {
	*S3
	log *slog.Logger
}

func (s lenientS3) Delete(ctx context.Context, hash string) error {
	return s.inEachLayout(ctx, hash, func(ctx context.Context, key string) error {
		err := s.deleteVersions(ctx, key)
		kept, ok := errors.AsType[versionsKeptError](err)
		if !ok {
			return err
		}
		s.log.Warn("the bucket keeps an old version of a file that is no longer needed", "key", key, "cause", kept.cause)
		return s.client.RemoveObject(ctx, s.bucket, key, minio.RemoveObjectOptions{})
	})
}
