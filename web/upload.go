package web

import (
	"net/http"

	"github.com/gin-gonic/gin"
)

func (s *Server) uploadPage(c *gin.Context) error {
	var models []string
	for _, model := range s.with.Pipeline.Models() {
		models = append(models, model.Name)
	}
	return s.render(c, http.StatusOK, "upload", "Upload", distinct(models))
}
