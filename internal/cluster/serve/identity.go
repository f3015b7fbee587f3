package serve

import (
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"strings"
	"time"

	"golang.org/x/crypto/ssh"

	"github.com/simsweep/simsweep/internal/cluster/clusterfile"
	"github.com/simsweep/simsweep/internal/secret"
)

// An identity is the secrets of one cluster. They are made at its first start, and never change.
type identity struct {
	Secret string `json:"secret"` // Secret admits a client to the servers.
	// Certificate and Key are the servers' identity in TLS. The key never leaves the cluster's folder.
	Certificate string `json:"certificate"`
	Key         string `json:"key"`
	// SigningKey is the SSH key that signs simulators, and TrustedKey is its public half.
	SigningKey string `json:"signing_key"`
	TrustedKey string `json:"trusted_key"`
}

// newIdentity makes the secrets of a new cluster.
func newIdentity() (id identity, err error) {
	id.Secret = secret.ClusterPrefix + rand.Text()
	id.Certificate, id.Key, err = newCertificate(clusterfile.TemporalName, clusterfile.NATSName, clusterfile.StoreName)
	if err != nil {
		return id, err
	}
	_, key, err := ed25519.GenerateKey(nil)
	if err != nil {
		return id, err
	}
	public, err := ssh.NewPublicKey(key.Public())
	if err != nil {
		return id, err
	}
	block, err := ssh.MarshalPrivateKey(key, "")
	if err != nil {
		return id, err
	}
	id.SigningKey = string(pem.EncodeToMemory(block))
	id.TrustedKey = strings.TrimSpace(string(ssh.MarshalAuthorizedKey(public)))
	return id, nil
}

// contents returns the part of a cluster file that comes from the identity.
func (id identity) contents() clusterfile.Contents {
	return clusterfile.Contents{
		Format: clusterfile.Format, Certificate: id.Certificate, Secret: id.Secret,
		SigningKey: id.SigningKey, TrustedKey: id.TrustedKey,
	}
}

// newCertificate returns a self-signed certificate for some server names, and its key, both in PEM.
//
// Clients accept only this very certificate, so an expiry would protect nobody, and would one day stop every worker.
// It is therefore valid at any time that a machine's clock may show. RFC 5280 sets the year 9999 aside for that.
func newCertificate(names ...string) (certificate, key string, _ error) {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return "", "", err
	}
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "simsweep"}, DNSNames: names,
		NotBefore: time.Unix(0, 0), NotAfter: time.Date(9999, time.December, 31, 23, 59, 59, 0, time.UTC),
		KeyUsage:    x509.KeyUsageDigitalSignature | x509.KeyUsageCertSign,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
		IsCA:        true, BasicConstraintsValid: true, // Some clients trust a certificate only as an authority.
	}
	signed, err := x509.CreateCertificate(rand.Reader, template, template, private.Public(), private)
	if err != nil {
		return "", "", err
	}
	encodedKey, err := x509.MarshalPKCS8PrivateKey(private)
	if err != nil {
		return "", "", err
	}
	inPEM := func(kind string, content []byte) string {
		return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: content}))
	}
	return inPEM("CERTIFICATE", signed), inPEM("PRIVATE KEY", encodedKey), nil
}
