package web

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"

	"github.com/gin-gonic/gin"
)

// seal returns a MAC which proves that the caller's view of something is in the
// audit chain. A page sends it back with its refreshes and slice requests, so
// that they need no audit entries of their own. A caller cannot forge one to
// avoid an entry.
func (s *Server) seal(c *gin.Context, seen string) string {
	mac := hmac.New(sha256.New, s.sealKey)
	mac.Write([]byte(callerOf(c.Request).secret + "\x00" + seen))
	return hex.EncodeToString(mac.Sum(nil)[:16])
}
