package storage

import (
	"context"
	"crypto/tls"
	"net"
	"net/url"

	"github.com/minio/minio-go/v7/pkg/credentials"
)

// A Server is an S3 server whose settings are all given, as those of "simsweep serve" are.
type Server struct {
	Address              string // Address is its host and port.
	Bucket               string
	AccessKey, SecretKey string
	TLS                  *tls.Config
	// Dial connects to the server with the given dialer. It may use another address that leads there.
	Dial func(context.Context, *net.Dialer) (net.Conn, error)
}

// OpenServer returns the store in a server's bucket. It reads none of the user's settings for AWS or for a proxy, and
// makes no request.
func OpenServer(s Server) (Store, error) {
	settings := awsSettings{region: usualRegion, credentials: credentials.NewStaticV4(s.AccessKey, s.SecretKey, "")}
	b, err := newBucket(s.Bucket, "", &url.URL{Scheme: "https", Host: s.Address}, settings)
	if err != nil {
		return nil, err
	}
	// A user who was shown s3://BUCKET might give that to --store, where it means somebody's bucket at Amazon.
	b.alias = "cluster://" + s.Address
	next := b.transport.next
	next.Proxy = nil
	next.TLSClientConfig = s.TLS
	next.DialContext = func(ctx context.Context, _, _ string) (net.Conn, error) { return s.Dial(ctx, newDialer()) }
	return b, nil
}
