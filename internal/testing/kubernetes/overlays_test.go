//go:build linux && kubernetes

package kubernetes

import (
	"log"
	"path/filepath"
	"strings"
	"testing"

	apps "k8s.io/api/apps/v1"
	batch "k8s.io/api/batch/v1"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

const (
	repository  = "../../.."
	manifests   = repository + "/deploy/k8s"
	deployments = "/apis/apps/v1/namespaces/simsweep/deployments"
)

// bin has the programs, which make test-kubernetes has built: nothing can be fetched from in here.
var bin string

func TestMain(m *testing.M) {
	err := Isolate()
	if err == nil {
		bin, err = filepath.Abs(repository + "/bin")
	}
	if err != nil {
		log.Fatal(err)
	}
	m.Run()
}

// apply applies an overlay as the manual says. Pod Security only warns of a template that it would refuse, so there may be no warning.
func apply(t *testing.T, p *Plane, overlay string) {
	t.Helper()
	if output := p.Kubectl("apply", "-k", overlay); strings.Contains(output, "Warning") {
		t.Errorf("applying %s:\n%s", overlay, output)
	}
	if level := p.Kubectl("get", "namespace", "simsweep", "-o", `jsonpath={.metadata.labels.pod-security\.kubernetes\.io/enforce}`); level != "restricted" {
		t.Errorf("the namespace enforces %q", level)
	}
}

func TestEveryOverlayAppliesToAnEmptyCluster(t *testing.T) {
	overlays, _ := filepath.Glob(manifests + "/overlays/*")
	if len(overlays) == 0 {
		t.Fatal("there is no overlay")
	}
	for _, overlay := range overlays {
		t.Run(filepath.Base(overlay), func(t *testing.T) {
			p := Start(t, bin)
			apply(t, p, overlay)
			// A Deployment counts a pod once it has been admitted. The overlays that are patterns to copy name no image that runs.
			studytest.Await(t, "the pods to be admitted", func() bool {
				var list apps.DeploymentList
				studytest.Must(t, p.Get(t.Context(), deployments, &list))
				admitted := len(list.Items) > 1
				for _, d := range list.Items {
					admitted = admitted && d.Status.ObservedGeneration == d.Generation && d.Status.Replicas == *d.Spec.Replicas
				}
				return admitted
			})
			if strings.HasPrefix(filepath.Base(overlay), "trial") {
				p.Kubectl("rollout", "status", "--timeout=10m", "statefulset,deployment")
			}
			if filepath.Base(overlay) == "trial-job" {
				wantTheJobsSummary(t, p)
			}
			if refusals := p.Kubectl("get", "events", "--field-selector=reason=FailedCreate", "-o", "jsonpath={.items[*].message}"); strings.Contains(refusals, "PodSecurity") {
				t.Errorf("pods were refused: %s", refusals)
			}
		})
	}
}

func wantTheJobsSummary(t *testing.T, p *Plane) {
	var job batch.Job
	studytest.Await(t, "the Job to end", func() bool {
		studytest.Must(t, p.Get(t.Context(), "/apis/batch/v1/namespaces/simsweep/jobs/simsweep-study", &job))
		return job.Status.Conditions != nil
	})
	for _, pod := range p.Node.Pods() {
		if strings.HasPrefix(pod.Name, job.Name) && strings.Contains(pod.Output, "Best on true_value") && job.Status.Succeeded == 1 {
			return
		}
	}
	t.Errorf("the Job has no summary in its log, and ended as %+v", job.Status)
}
