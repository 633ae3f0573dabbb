package web

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"

	"github.com/gin-gonic/gin"
)

// seal vouches that the caller's view of something has been recorded. A page
// hands it back, so that its refreshes and its slices are not each an audit entry,
// while no request can avoid its entry by claiming one.
func (s *Server) seal(c *gin.Context, seen string) string {
	mac := hmac.New(sha256.New, s.sealKey)
	mac.Write([]byte(callerOf(c.Request).secret + "\x00" + seen))
	return hex.EncodeToString(mac.Sum(nil)[:16])
}
