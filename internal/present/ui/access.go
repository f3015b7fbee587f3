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

// This file keeps the pages from anyone who lacks the server's access token. The command submit ui prints an address
// that contains the token. A browser that opens that address gets a session cookie for the other pages.

var errNoToken = errors.New("these pages need their token; open the address that submit ui printed, with its ?token=")

// requireToken passes a request on only if it has the token in its address, or has the session cookie.
//
// A browser sends a host's cookies to every port of that host. So the cookie is named after the port, or two servers
// would replace each other's. For the same reason the cookie holds a random value that lasts only as long as this
// server, and not the token: other servers on the host see the cookie, and the token may be in use for much longer. The
// server puts it in front of all its pages.
func requireToken(token string, next http.Handler) http.Handler {
	session := rand.Text()
	// A token in base 64 may have a +, which is read as a space if it is pasted into an address.
	token = strings.ReplaceAll(token, " ", "+")
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		given := strings.ReplaceAll(r.URL.Query().Get("token"), " ", "+")
		// This is the port that the browser sees, which may be a tunnel's and not the one that we listen on.
		name := "simsweep-" + (&url.URL{Host: r.Host}).Port()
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

// matchesSecret compares the two texts by their hashes, so that the time taken reveals neither the secret's content
// nor its length. Nothing matches an empty secret.
func matchesSecret(given, secret string) bool {
	a, b := sha256.Sum256([]byte(given)), sha256.Sum256([]byte(secret))
	return subtle.ConstantTimeCompare(a[:], b[:]) == 1 && secret != ""
}
