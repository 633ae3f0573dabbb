// Package backup saves a service's database and blobs in one ZIP file, and
// restores them. The file holds
//
//	manifest.json     the format's version, the schema's, the tables and the jobs not yet done
//	tables/NAME       a table's rows, in the text format of Postgres's COPY
//	blobs/sha256-HEX  a received file
package backup

import (
	"archive/zip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/klauspost/compress/flate"

	"carepacs/core/record"
	"carepacs/storage/blob"
	"carepacs/storage/postgres"
)

const (
	format       = "carepacs-backup"
	version      = 1
	manifestName = "manifest.json"
	blobFolder   = "blobs/"
)

// Manifest describes a backup.
type Manifest struct {
	Format    string    `json:"format"`
	Version   int       `json:"version"`
	Software  string    `json:"software"`
	CreatedAt time.Time `json:"created_at"`
	postgres.Contents
	Blobs int `json:"blobs"`
	// Expired blobs were removed while the backup was being made. Lost ones
	// should have been in the blob store, and were missing or damaged.
	Expired []string `json:"expired_blobs"`
	Lost    []string `json:"lost_blobs"`
}

// Rows returns the number of rows in a table.
func (m Manifest) Rows(table string) int64 {
	for _, t := range m.Tables {
		if t.Name == table {
			return t.Rows
		}
	}
	return 0
}

func tableName(t postgres.Table) string { return "tables/" + t.Name }

// blobName has no colon, which some systems refuse in a file's name.
func blobName(hash string) string { return blobFolder + strings.Replace(hash, ":", "-", 1) }

// Write saves a service, which may be running. The database comes first: a blob
// is stored before any record of it, so every record's blob is then there.
func Write(ctx context.Context, w io.Writer, store *postgres.Store, blobs blob.Store, software string) (m Manifest, err error) {
	m = Manifest{Format: format, Version: version, Software: software, CreatedAt: record.Now()}
	archive := zip.NewWriter(w)
	compressor, _ := flate.NewWriter(nil, flate.BestSpeed) // fails only for an unknown level
	archive.RegisterCompressor(zip.Deflate, func(w io.Writer) (io.WriteCloser, error) {
		compressor.Reset(w)
		return compressor, nil
	})

	var hashes []string
	if m.Contents, hashes, err = store.Dump(ctx, func(t postgres.Table) (io.Writer, error) { return archive.Create(tableName(t)) }); err != nil {
		return m, err
	}
	for _, hash := range hashes {
		err := writeBlob(ctx, archive, blobs, hash)
		if _, damaged := errors.AsType[*record.UnreadableError](err); damaged || errors.Is(err, record.ErrExpired) {
			err = m.noteMissing(ctx, store, hash)
		} else {
			m.Blobs++
		}
		if err != nil {
			return m, err
		}
	}
	file, err := archive.Create(manifestName)
	if err != nil {
		return m, err
	}
	return m, errors.Join(json.NewEncoder(file).Encode(m), archive.Close())
}

func (m *Manifest) noteMissing(ctx context.Context, store *postgres.Store, hash string) error {
	needed, err := store.BlobInUse(ctx, hash)
	if needed {
		m.Lost = append(m.Lost, hash)
	} else {
		m.Expired = append(m.Expired, hash)
	}
	return err
}

func writeBlob(ctx context.Context, archive *zip.Writer, blobs blob.Store, hash string) error {
	file, err := blob.Open(ctx, blobs, hash)
	if err != nil {
		return fmt.Errorf("blob %s: %w", hash, err)
	}
	defer file.Close()
	w, err := archive.Create(blobName(hash))
	if err == nil {
		_, err = io.Copy(w, file)
	}
	return errors.Join(err, ctx.Err())
}
