package web

import (
	"net/http"
	"strings"

	"github.com/gin-gonic/gin"
)

func (s *Server) uploadPage(c *gin.Context) error {
	var models []string
	for _, model := range s.with.Pipeline.Models() {
		if name := model.Match.AlgorithmName; !strings.Contains(name, "*") {
			models = append(models, name)
		}
	}
	return s.render(c, http.StatusOK, "upload", "Upload", distinct(models))
}
