package ui

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

var errNoToken = errors.New("these pages need their token; open the address that submit ui printed, with its ?token=")

// requireToken answers only a request that has the token in its address, or the cookie that such a request was given.
//
// A browser sends a host's cookies to every port of that host. So the cookie is named after the port, or two servers
// would replace each other's. And it holds a random value that ends with this server, so that no other server on the
// host is ever shown the token, which may be in use for much longer.
func requireToken(token string, next http.Handler) http.Handler {
	session := rand.Text()
	// A token in base 64 may have a +, which is read as a space if it is pasted into an address.
	token = strings.ReplaceAll(token, " ", "+")
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		given := strings.ReplaceAll(r.URL.Query().Get("token"), " ", "+")
		name := "simsweep-" + (&url.URL{Host: r.Host}).Port() // the port that the browser sees, which may be a tunnel's
		isSession := func(c *http.Cookie) bool { return matchesSecret(c.Value, session) }
		switch {
		case matchesSecret(given, token):
			//nolint:gosec // The pages are plain HTTP, over which a browser would not send a Secure cookie.
			http.SetCookie(w, &http.Cookie{
				Name: name, Value: session, Path: "/", HttpOnly: true, SameSite: http.SameSiteLaxMode,
			})
		case !slices.ContainsFunc(r.CookiesNamed(name), isSession):
			fail(w, http.StatusForbidden, errNoToken)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// matchesSecret compares in a time that tells neither the secret's content nor its length. Nothing matches "".
func matchesSecret(given, secret string) bool {
	a, b := sha256.Sum256([]byte(given)), sha256.Sum256([]byte(secret))
	return subtle.ConstantTimeCompare(a[:], b[:]) == 1 && secret != ""
}
