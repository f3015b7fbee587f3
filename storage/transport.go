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

// A transport carries a bucket's requests. It puts each under a watchdog, adds the path of
// an endpoint that has one, which minio-go cannot, and reads the server's clock from the replies.
type transport struct {
	next     *http.Transport
	path     string // with no slash at its end
	settings awsSettings
	ahead    atomic.Int64 // the server's clock less ours, in nanoseconds
}

func newTransport(endpoint *url.URL, settings awsSettings) (*transport, error) {
	secure := endpoint.Scheme == "https"
	next, err := minio.DefaultTransport(secure)
	if err != nil {
		return nil, err
	}
	next.MaxIdleConnsPerHost = 256
	// The watchdog limits every step of a request. But connecting goes on after the request has been given up.
	next.DialContext = (&net.Dialer{Timeout: longestPatience, Control: limitUnsent}).DialContext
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
