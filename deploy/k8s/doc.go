// Package k8s tests the manifests beside it. It has no code.
package k8s
