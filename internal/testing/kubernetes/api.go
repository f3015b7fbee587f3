//go:build linux

package kubernetes

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
)

// This file is a minimal client of the Kubernetes API, for the tests and for the stand-in node.

// The network namespace is the test's own, so the usual ports are free.
const apiURL = "https://127.0.0.1:6443"

// An api is a client of the API server. The few calls here would not repay client-go's place among the product's
// dependencies.
type api struct {
	client *http.Client
	token  string
}

func newAPI(certificate []byte, token string) api {
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(certificate)
	transport := &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}
	return api{token: token, client: &http.Client{Transport: transport}}
}

// open sends an object, which may be nil, and returns the body of a good answer.
func (a api) open(ctx context.Context, method, path string, object any) (io.ReadCloser, error) {
	var body []byte
	if object != nil {
		var err error
		if body, err = json.Marshal(object); err != nil {
			return nil, err
		}
	}
	request, err := http.NewRequestWithContext(ctx, method, apiURL+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+a.token)
	request.Header.Set("Content-Type", "application/json")
	response, err := a.client.Do(request)
	if err != nil {
		return nil, err
	}
	if response.StatusCode >= http.StatusMultipleChoices {
		defer func() { _ = response.Body.Close() }()
		reason, _ := io.ReadAll(response.Body)
		return nil, fmt.Errorf("%s %s: %s", method, path, reason)
	}
	return response.Body, nil
}

// send is open for a call whose answer is not needed.
func (a api) send(ctx context.Context, method, path string, object any) error {
	body, err := a.open(ctx, method, path, object)
	if err != nil {
		return err
	}
	return body.Close()
}

// Get reads the object at a path of the API.
func (a api) Get(ctx context.Context, path string, into any) error {
	body, err := a.open(ctx, http.MethodGet, path, nil)
	if err != nil {
		return err
	}
	defer func() { _ = body.Close() }()
	return json.NewDecoder(body).Decode(into)
}

// Watch calls visit with each version of each object of the list at a path, in order, until ctx ends. It lets a test
// see every state of an object, which polling could miss. The plane is the test's cluster.
func Watch[T any](ctx context.Context, p *Plane, path string, visit func(*T)) error {
	body, err := p.open(ctx, http.MethodGet, path+"?watch=true", nil)
	if err != nil {
		return err
	}
	defer func() { _ = body.Close() }()
	events := json.NewDecoder(body)
	for {
		var event struct{ Object T }
		err := events.Decode(&event)
		if ctx.Err() != nil {
			return nil // This is how a watch ends, and any error only comes from that.
		}
		if err != nil {
			return err
		}
		visit(&event.Object)
	}
}
