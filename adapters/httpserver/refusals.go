package httpserver

import (
	"log/slog"
	"net/http"
	"strings"
)

// LogRefusals logs each POST to one of the routes that is answered with an error.
// A route that ends with a slash stands for all below it. The log has the route
// and never the path, which may hold a study's UID.
func LogRefusals(next http.Handler, log *slog.Logger, routes ...string) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for _, route := range routes {
			if r.Method == http.MethodPost && (r.URL.Path == route || strings.HasSuffix(route, "/") && strings.HasPrefix(r.URL.Path, route)) {
				w = refusalLogger{w, log.With("route", route, "from", r.RemoteAddr)}
				break
			}
		}
		next.ServeHTTP(w, r)
	})
}

type refusalLogger struct {
	http.ResponseWriter
	log *slog.Logger
}

func (w refusalLogger) WriteHeader(status int) {
	if status >= http.StatusBadRequest {
		w.log.Warn("a posted file was refused", "status", status, "reason", http.StatusText(status))
	}
	w.ResponseWriter.WriteHeader(status)
}

// Unwrap is for [http.ResponseController].
func (w refusalLogger) Unwrap() http.ResponseWriter { return w.ResponseWriter }
