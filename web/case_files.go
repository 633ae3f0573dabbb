package web

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"net/http"

	"github.com/gin-gonic/gin"

	"carepacs/core/record"
)

// downloadFile sends one of the model's files. Its name has the case's number,
// and never identifies the patient.
func (s *Server) downloadFile(c *gin.Context) error {
	k, err := s.pathCase(c)
	if err != nil {
		return err
	}
	n := number(c.Param("number"))
	file, err := s.with.Files.Download(c.Request.Context(), k, user(c).Name, int(n))
	if err != nil {
		return err
	}
	defer file.Close()
	content := bufio.NewReader(file)
	head, _ := content.Peek(512) // a shorter file gives what it has
	name := fmt.Sprintf("case-%d-model-%d%s", k.ID, n, extensionOf(head, k))
	c.DataFromReader(http.StatusOK, -1, "application/octet-stream", content, map[string]string{"Content-Disposition": `attachment; filename="` + name + `"`})
	if failed := c.Errors.Last(); failed != nil { // so that half a file cannot pass for a whole one
		return failed
	}
	return nil
}

// extensionOf returns the file extension for a file's format, since other
// programs rely on it.
func extensionOf(head []byte, k record.Case) string {
	switch begins := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }; {
	case k.SourceUID != "":
		return ".dcm"
	case begins("\x1f\x8b"):
		return ".nii.gz"
	case begins("PK"):
		return ".npz"
	case begins("NRRD"):
		return ".nrrd"
	case bytes.Contains(head, []byte("NDims")):
		return ".mha"
	}
	return ".nii"
}

// attachFile takes a corrected segmentation, which is the whole of the request's body.
func (s *Server) attachFile(c *gin.Context) error {
	k, err := s.viewedCase(c)
	if err != nil {
		return err
	}
	id, err := s.with.Files.Attach(c.Request.Context(), k, user(c).Name, http.MaxBytesReader(c.Writer, c.Request.Body, s.with.Files.MaxFileBytes))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return refuse(http.StatusRequestEntityTooLarge, "The file is larger than this service accepts: compress it.")
	} else if err == nil {
		c.JSON(http.StatusOK, gin.H{"attachment": id})
	}
	return err
}
