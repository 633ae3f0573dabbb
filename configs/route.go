package configs

import _ "embed" // for the script

// OrthancRoute is the Lua script that has Orthanc route segmentations to carepacs.
//
//go:embed orthanc-route.lua
var OrthancRoute string
