package voxel

// Limits on one file. They lie well above a 512×512×2,000 CT with 120 segments.
const (
	MaxVoxels      int64 = 1 << 32 // in one layer
	MaxSliceVoxels       = 1 << 26 // in one slice or frame
	MaxLayers            = 4096    // segments or channels
	MaxHeldBytes   int64 = 4 << 30 // in memory, for a case joined from several files
)
