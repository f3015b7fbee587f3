//go:build linux

package kubernetes

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"time"
)

// This file makes the certificate, the key and the token with which the control plane's programs know each other. They
// are new for each test, and serve only on its loopback.

// The files of writeCredentials. KEDA fixes the names of the first three.
const (
	authorityFile   = "ca.crt"
	certificateFile = "tls.crt"
	keyFile         = "tls.key"
	tokensFile      = "tokens.csv"
	configFile      = "kubeconfig"
)

// commonName is the subject of the one certificate.
const commonName = "control-plane"

// writeCredentials writes one certificate, which is its own authority and serves
// every program, and a kubeconfig with the token of an administrator. It returns the certificate.
func writeCredentials(dir, token string) ([]byte, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{
		Subject:   pkix.Name{CommonName: commonName},
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(24 * time.Hour),
		IsCA: true, BasicConstraintsValid: true,
		KeyUsage:    x509.KeyUsageCertSign | x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
	}
	signed, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	private, err := x509.MarshalECPrivateKey(key)
	if err != nil {
		return nil, err
	}
	certificate := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signed})
	// A line of the API server's file of tokens has the token, a user's name, that user's ID and a group. The group
	// system:masters may do anything.
	for name, content := range map[string][]byte{
		authorityFile:   certificate,
		certificateFile: certificate,
		keyFile:         pem.EncodeToMemory(&pem.Block{Type: "EC PRIVATE KEY", Bytes: private}),
		tokensFile:      []byte(token + ",admin,admin,system:masters\n"),
		configFile:      fmt.Appendf(nil, kubeconfig, apiURL, authorityFile, token),
	} {
		if err := os.WriteFile(filepath.Join(dir, name), content, 0o600); err != nil {
			return nil, err
		}
	}
	return certificate, nil
}

// kubeconfig is the format of the clients' settings. It takes the API server's URL, the authority's file and the token.
const kubeconfig = `
apiVersion: v1
kind: Config
clusters: [{name: test, cluster: {server: %q, certificate-authority: %q}}]
users: [{name: admin, user: {token: %q}}]
contexts: [{name: test, context: {cluster: test, user: admin, namespace: simsweep}}]
current-context: test
`
