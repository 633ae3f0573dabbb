package packed

import "context"

// A Fetcher gives a path at which a blob's original bytes can be read.
type Fetcher interface {
	Fetch(ctx context.Context, hash string) (path string, release func(), err error)
}

// A Locator gives a blob in the form in which it is stored, which spares a decompressed copy on the disk.
type Locator interface {
	Locate(ctx context.Context, hash string) (path string, isPacked bool, release func(), err error)
}

// Locate gives a blob as it is stored if the store is a [Locator], and otherwise its original bytes.
func Locate(ctx context.Context, store Fetcher, hash string) (path string, isPacked bool, release func(), err error) {
	if locator, ok := store.(Locator); ok {
		return locator.Locate(ctx, hash)
	}
	path, release, err = store.Fetch(ctx, hash)
	return path, false, release, err
}
