package web

import (
	"bytes"
	"compress/gzip"
	"context"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/gin-gonic/gin"

	"carepacs/core/record"
	"carepacs/core/viewer"
)

const actionViewImages record.Action = "view-images"

// imagesSeal returns the seal that a case's page gives its viewer. The page's
// own audit entry covers the images, so a request with this seal needs no
// other.
func (s *Server) imagesSeal(c *gin.Context, caseID int64) string {
	return s.seal(c, fmt.Sprint("images of case ", caseID))
}

// viewedCase returns the case that a viewer asks about, and audits the request
// unless it has the page's seal. It fails if the case has a newer result than
// the page shows.
func (s *Server) viewedCase(c *gin.Context) (record.Case, error) {
	k, err := s.pathCase(c)
	switch {
	case err != nil:
		return k, err
	case c.Query("result") != "" && number(c.Query("result")) != k.ResultID:
		return k, refuse(http.StatusConflict, "The case has been measured again: load the page again.")
	case c.Query("seal") == s.imagesSeal(c, k.ID):
		return k, nil
	}
	return k, s.audit(c, actionViewImages, k.ID, "")
}

// viewOf reads what a viewer asks to be shown.
func (s *Server) viewOf(c *gin.Context, k record.Case) (view viewer.View, err error) {
	view = viewer.View{Series: c.DefaultQuery("series", viewer.SourceSeries), Onto: c.Query("onto"), Plane: viewer.Plane(c.Query("plane"))}
	view.Correction, err = s.correctionIn(c, k)
	return view, err
}

func (s *Server) scene(c *gin.Context) error {
	k, err := s.viewedCase(c)
	if err != nil {
		return err
	}
	view, err := s.viewOf(c, k)
	if err != nil {
		return err
	}
	scene, err := s.with.Viewer.SceneOf(c.Request.Context(), k, view)
	if err != nil {
		return err
	}
	if view == (viewer.View{Series: viewer.SourceSeries}) && (k.AwaitingReview || k.AwaitingSpotCheck) && user(c).Has(signers...) {
		s.prefetchNext(c, k)
	}
	c.Data(http.StatusOK, gin.MIMEJSON, scene)
	return nil
}

// prefetchNext starts to fetch the next case's images while this case is being
// read.
func (s *Server) prefetchNext(c *gin.Context, k record.Case) {
	var asked string
	if page, err := url.Parse(c.Request.Referer()); err == nil {
		asked = page.Query().Get("queue")
	}
	id, err := s.nextCase(c, k, queueOf(asked, k))
	if err != nil || id == 0 {
		return // there is none, or they will be fetched when it is opened
	}
	if next, err := s.with.Store.Case(c.Request.Context(), id); err == nil {
		s.with.Viewer.Anticipate(next)
	}
}

func (s *Server) slice(c *gin.Context) error {
	index, err := strconv.Atoi(c.Param("index"))
	if err != nil {
		return record.ErrNotFound
	}
	k, err := s.viewedCase(c)
	if err != nil {
		return err
	}
	view, err := s.viewOf(c, k)
	if err != nil {
		return err
	}
	packed, err := s.with.Viewer.SliceOf(c.Request.Context(), k, view, index)
	if err != nil {
		return err
	}
	const binary = "application/octet-stream"
	if strings.Contains(c.GetHeader("Accept-Encoding"), "gzip") {
		c.Header("Content-Encoding", "gzip")
		c.Data(http.StatusOK, binary, packed)
		return nil
	}
	plain, err := gzip.NewReader(bytes.NewReader(packed))
	if err == nil {
		c.DataFromReader(http.StatusOK, -1, binary, plain, nil)
	}
	return err
}

func (s *Server) seriesList(c *gin.Context) error {
	k, err := s.viewedCase(c)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(c.Request.Context(), lookUpTimeout)
	defer cancel()
	found, err := s.with.Viewer.Series(ctx, k)
	if err != nil {
		return err
	}
	list := []gin.H{}
	for _, series := range found {
		list = append(list, gin.H{"uid": series.UID, "title": strings.TrimSpace(series.Modality + " " + series.Description)})
	}
	c.JSON(http.StatusOK, list)
	return nil
}
