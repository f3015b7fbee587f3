package storage

import (
	"crypto/x509"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/signer"
)

// A transport is the [http.RoundTripper] that carries a bucket's requests to S3. It does three things that minio-go
// does not. It gives up a request whose bytes have stopped moving (see progress.go). It supports an endpoint with a
// path, such as https://host/s3. And it reads the server's clock from the replies.
type transport struct {
	next     *http.Transport
	path     string // The endpoint's path with no slash at its end, or "".
	settings awsSettings
	ahead    atomic.Int64 // The server's clock minus this machine's, in nanoseconds.
}

func newTransport(endpoint *url.URL, settings awsSettings) (*transport, error) {
	secure := endpoint.Scheme == "https"
	next, err := minio.DefaultTransport(secure)
	if err != nil {
		return nil, err
	}
	// All of a worker's slots make requests to one host, and should not have to connect anew for each.
	next.MaxIdleConnsPerHost = 256
	// The watchdog in progress.go limits every step of a request, so the wait for the reply's header
	// needs no limit here.
	// But a connection attempt goes on after its request has been given up, and so needs limits of its own.
	next.DialContext = newDialer().DialContext
	next.TLSHandshakeTimeout = longestPatience
	next.ResponseHeaderTimeout = 0
	if file := settings.caBundle; file != "" && secure {
		pem, err := os.ReadFile(file)
		next.TLSClientConfig.RootCAs = x509.NewCertPool()
		if err != nil || !next.TLSClientConfig.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("AWS_CA_BUNDLE: %s is not a readable file of certificates", file)
		}
	}
	return &transport{next: next, path: strings.TrimRight(endpoint.Path, "/"), settings: settings}, nil
}

// newDialer returns what opens the connections to S3.
func newDialer() *net.Dialer { return &net.Dialer{Timeout: longestPatience, Control: limitUnsent} }

func (t *transport) RoundTrip(request *http.Request) (_ *http.Response, err error) {
	if t.path != "" {
		request, err = t.underPath(request)
		if err != nil {
			return nil, err
		}
	}
	reply, err := roundTripWatched(t.next, request)
	if err != nil {
		return nil, err
	}
	// The age of an object is judged on the server's clock, since the machines' clocks may differ.
	if date, err := http.ParseTime(reply.Header.Get("Date")); err == nil {
		t.ahead.Store(int64(time.Until(date)))
	}
	return reply, nil
}

// underPath moves a request under the endpoint's path, and signs it again, since a signature covers the path.
func (t *transport) underPath(request *http.Request) (*http.Request, error) {
	keys, err := t.settings.credentials.GetWithContext(nil)
	if err != nil {
		return nil, err
	}
	moved := request.Clone(request.Context())
	moved.URL.Path = t.path + moved.URL.Path
	if moved.URL.RawPath != "" {
		moved.URL.RawPath = (&url.URL{Path: t.path}).EscapedPath() + moved.URL.RawPath
	}
	return signer.SignV4(*moved, keys.AccessKeyID, keys.SecretAccessKey, keys.SessionToken, t.settings.region), nil
}
