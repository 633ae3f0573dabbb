package backup

import (
	"archive/zip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5/pgxpool"

	"carepacs/storage/blob"
	"carepacs/storage/postgres"
)

// Backup is an open backup file.
type Backup struct {
	Manifest
	archive *zip.Reader
}

// Read checks a file's format and version.
func Read(file io.ReaderAt, size int64) (*Backup, error) {
	archive, err := zip.NewReader(file, size)
	if err != nil {
		return nil, fmt.Errorf("not a carepacs backup, or one cut short: %w", err)
	}
	manifest, err := archive.Open(manifestName)
	if err != nil {
		return nil, errors.New("not a carepacs backup: it has no " + manifestName)
	}
	defer manifest.Close()
	b := &Backup{archive: archive}
	text, err := io.ReadAll(io.LimitReader(manifest, 1<<30)) // to its end, where the checksum is checked
	if err == nil {
		err = json.Unmarshal(text, &b.Manifest)
	}
	switch {
	case b.Version > version:
		return nil, fmt.Errorf("its format is version %d, and this carepacs knows only up to %d: upgrade carepacs", b.Version, version)
	case err != nil:
		return nil, fmt.Errorf("its %s is damaged: %w", manifestName, err)
	case b.Format != format || b.Version < 1 || b.Schema < 1 || len(b.Tables) == 0:
		return nil, errors.New("not a carepacs backup: its " + manifestName + " describes none")
	}
	return b, nil
}

// Restore fills an empty database and a blob store.
func (b *Backup) Restore(ctx context.Context, database *pgxpool.Config, blobs blob.Store) error {
	return postgres.Load(ctx, database, postgres.Loader{
		Contents: b.Contents,
		Open:     func(t postgres.Table) (io.ReadCloser, error) { return b.archive.Open(tableName(t)) },
		Blobs:    func() ([]string, error) { return slices.Concat(b.Expired, b.Lost), b.restoreBlobs(ctx, blobs) },
	})
}

func (b *Backup) restoreBlobs(ctx context.Context, blobs blob.Store) error {
	restored := 0
	for _, file := range b.archive.File {
		if !strings.HasPrefix(file.Name, blobFolder) || file.FileInfo().IsDir() {
			continue
		}
		if err := restoreBlob(ctx, blobs, file); err != nil {
			return fmt.Errorf("%s: %w", file.Name, err)
		}
		restored++
	}
	if restored != b.Blobs {
		return fmt.Errorf("it holds %d received files, and its manifest says %d", restored, b.Blobs)
	}
	return nil
}

func restoreBlob(ctx context.Context, blobs blob.Store, file *zip.File) error {
	content, err := file.Open()
	if err != nil {
		return err
	}
	defer content.Close()
	hash, _, err := blobs.Put(ctx, content)
	if err == nil && blobName(hash) != file.Name {
		return errors.New("its content does not have its hash")
	}
	return errors.Join(err, ctx.Err())
}
