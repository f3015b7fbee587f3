package k8s

import (
	"bytes"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	apps "k8s.io/api/apps/v1"
	autoscaling "k8s.io/api/autoscaling/v2"
	batch "k8s.io/api/batch/v1"
	core "k8s.io/api/core/v1"
	networking "k8s.io/api/networking/v1"
	policy "k8s.io/api/policy/v1"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	"sigs.k8s.io/kustomize/api/krusty"
	"sigs.k8s.io/kustomize/kyaml/filesys"
	"sigs.k8s.io/yaml"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// scaledObject has the fields of KEDA's resource that the component uses. Its own check passes over a trigger's keys.
type scaledObject struct {
	meta.TypeMeta
	Metadata meta.ObjectMeta
	Spec     struct {
		ScaleTargetRef                                                    struct{ Name string }
		MinReplicaCount, MaxReplicaCount, PollingInterval, CooldownPeriod int
		Advanced                                                          struct {
			HorizontalPodAutoscalerConfig struct {
				Behavior autoscaling.HorizontalPodAutoscalerBehavior
			}
		}
		Triggers []struct {
			Type, MetricType string
			Metadata         map[string]any
		}
	}
}

// A rendering is an overlay's objects.
type rendering struct {
	objects []runtime.Object
	pods    map[string]*core.PodTemplateSpec // by the name of their owner
	data    map[string]map[string]string     // by ConfigMap/name and Secret/name
	keda    *scaledObject
}

func render(t *testing.T, dir string) *rendering {
	scheme := runtime.NewScheme()
	builder := runtime.NewSchemeBuilder(apps.AddToScheme, autoscaling.AddToScheme, batch.AddToScheme, core.AddToScheme, networking.AddToScheme, policy.AddToScheme)
	studytest.Must(t, builder.AddToScheme(scheme))
	strict := serializer.NewCodecFactory(scheme, serializer.EnableStrict).UniversalDeserializer()
	resources, err := krusty.MakeKustomizer(krusty.MakeDefaultOptions()).Run(filesys.MakeFsOnDisk(), dir)
	studytest.Must(t, err)

	r := &rendering{pods: map[string]*core.PodTemplateSpec{}, data: map[string]map[string]string{}}
	for _, resource := range resources.Resources() {
		source, name := []byte(resource.MustYaml()), resource.GetName()
		if resource.GetKind() == "ScaledObject" {
			studytest.Must(t, yaml.UnmarshalStrict(source, &r.keda))
			continue
		}
		object, _, err := strict.Decode(source, nil, nil)
		studytest.Must(t, err)
		r.objects = append(r.objects, object)
		switch o := object.(type) {
		case *apps.Deployment:
			r.pods[name] = &o.Spec.Template
		case *apps.StatefulSet:
			r.pods[name] = &o.Spec.Template
			for _, claim := range o.Spec.VolumeClaimTemplates {
				o.Spec.Template.Spec.Volumes = append(o.Spec.Template.Spec.Volumes, core.Volume{Name: claim.Name})
			}
		case *batch.Job:
			r.pods[name] = &o.Spec.Template
		case *core.ConfigMap:
			r.data["ConfigMap/"+name] = o.Data
		case *core.Secret:
			r.data["Secret/"+name] = map[string]string{}
			for key, value := range o.Data {
				r.data["Secret/"+name][key] = string(value)
			}
		}
	}
	return r
}

func (r *rendering) lookUp(t *testing.T, name string) map[string]string {
	t.Helper()
	if r.data[name] == nil {
		t.Fatalf("there is no %s", name)
	}
	return r.data[name]
}

// env returns a container's environment, as the kubelet would make it.
func (r *rendering) env(t *testing.T, c *core.Container) map[string]string {
	env := map[string]string{}
	for _, from := range c.EnvFrom {
		if from.SecretRef != nil {
			maps.Copy(env, r.lookUp(t, "Secret/"+from.SecretRef.Name))
		} else {
			maps.Copy(env, r.lookUp(t, "ConfigMap/"+from.ConfigMapRef.Name))
		}
	}
	for _, v := range c.Env {
		switch from := v.ValueFrom; {
		case from.SecretKeyRef != nil:
			env[v.Name] = r.lookUp(t, "Secret/"+from.SecretKeyRef.Name)[from.SecretKeyRef.Key]
		case from.ResourceFieldRef.Resource == "limits.cpu":
			env[v.Name] = strconv.FormatInt(c.Resources.Limits.Cpu().Value(), 10)
		}
		if env[v.Name] == "" {
			t.Errorf("%s has no value", v.Name)
		}
	}
	return env
}

func port(t *testing.T, c *core.Container, name string) string {
	at := slices.IndexFunc(c.Ports, func(p core.ContainerPort) bool { return p.Name == name })
	t.Helper()
	if at < 0 {
		t.Fatalf("%s has no port %s", c.Image, name)
	}
	number := strconv.Itoa(int(c.Ports[at].ContainerPort))
	if !strings.Contains(strings.Join(c.Args, " "), number) {
		t.Errorf("%s is not told to listen on %s", c.Image, number)
	}
	return number
}

func (r *rendering) checkPod(t *testing.T, name string, pod *core.PodSpec) {
	c := &pod.Containers[0]
	r.env(t, c)
	for _, m := range c.VolumeMounts {
		if !slices.ContainsFunc(pod.Volumes, func(v core.Volume) bool { return v.Name == m.Name }) {
			t.Errorf("%s has no volume %s", name, m.Name)
		}
	}
	for _, v := range pod.Volumes {
		if v.ConfigMap != nil {
			r.lookUp(t, "ConfigMap/"+v.ConfigMap.Name)
		}
	}
	for _, probe := range []*core.Probe{c.LivenessProbe, c.ReadinessProbe} {
		if probe != nil && probe.HTTPGet != nil {
			port(t, c, probe.HTTPGet.Port.StrVal)
		} else if probe != nil {
			port(t, c, probe.TCPSocket.Port.StrVal)
		}
	}
	ours := strings.HasPrefix(name, "simsweep")
	if len(pod.Containers) != 1 || !*pod.SecurityContext.RunAsNonRoot || len(c.Resources.Requests)+len(c.Resources.Limits) != 4 || ours && !*c.SecurityContext.ReadOnlyRootFilesystem {
		t.Errorf("%s is not confined", name)
	}
	if !isRestricted(pod) {
		t.Errorf("%s would not be admitted under Pod Security's restricted level", name)
	}
}

// isRestricted checks those rules of Pod Security's restricted level that bear on the fields that our pods use.
func isRestricted(pod *core.PodSpec) bool {
	own := pod.Containers[0].SecurityContext
	forbiddenVolume := slices.ContainsFunc(pod.Volumes, func(v core.Volume) bool { return v.HostPath != nil })
	if forbiddenVolume || pod.HostNetwork || pod.HostPID || pod.HostIPC {
		return false
	}
	unprivileged := own.Privileged == nil && !*own.AllowPrivilegeEscalation && *pod.SecurityContext.RunAsUser != 0
	noCapabilities := slices.Contains(own.Capabilities.Drop, "ALL") && len(own.Capabilities.Add) == 0
	return unprivileged && noCapabilities && pod.SecurityContext.SeccompProfile.Type == core.SeccompProfileTypeRuntimeDefault
}

// objectOf returns a rendering's first object of a type.
func objectOf[T runtime.Object](t *testing.T, r *rendering) (object T) {
	t.Helper()
	for _, o := range r.objects {
		if object, ok := o.(T); ok {
			return object
		}
	}
	t.Fatalf("there is no %T", object)
	return object
}

func TestEveryOverlayMakesItsOwnRestrictedNamespace(t *testing.T) {
	overlays, _ := filepath.Glob("overlays/*")
	for _, dir := range overlays {
		r := render(t, dir)
		namespace := objectOf[*core.Namespace](t, r)
		if namespace.Labels["pod-security.kubernetes.io/enforce"] != "restricted" {
			t.Errorf("%s: its labels are %v", dir, namespace.Labels)
		}
		for _, object := range r.objects {
			if o := object.(meta.Object); object != namespace && o.GetNamespace() != namespace.Name {
				t.Errorf("%s: %s is in the namespace %q", dir, o.GetName(), o.GetNamespace())
			}
		}
	}
}

func TestTheTrialAsksForUnderOneCPUAndTwoGiB(t *testing.T) {
	var milliCPU, memory int64
	for _, pod := range render(t, "overlays/trial-job").pods { // each has one replica
		requests := pod.Spec.Containers[0].Resources.Requests
		milliCPU += requests.Cpu().MilliValue()
		memory += requests.Memory().Value()
	}
	if milliCPU >= 1000 || memory >= 2<<30 {
		t.Errorf("it asks for %d thousandths of a CPU and %d MiB", milliCPU, memory>>20)
	}
}

// selects checks that a selector picks the pods of the named owner, and no others.
func (r *rendering) selects(t *testing.T, name string, selector map[string]string) {
	for owner, pod := range r.pods {
		if labels.SelectorFromSet(selector).Matches(labels.Set(pod.Labels)) != (owner == name) || r.pods[name] == nil {
			t.Errorf("the selector of %s is wrong about %s", name, owner)
		}
	}
}

func TestEveryOverlayRendersAndItsReferencesResolve(t *testing.T) {
	overlays, _ := filepath.Glob("overlays/*")
	for _, dir := range append(overlays, "base") {
		t.Run(dir, func(t *testing.T) {
			r := render(t, dir)
			for name, pod := range r.pods {
				r.checkPod(t, name, &pod.Spec)
			}
			scaled, closed := "", false
			if r.keda != nil {
				scaled = r.keda.Spec.ScaleTargetRef.Name
			}
			for _, object := range r.objects {
				switch o := object.(type) {
				case *apps.Deployment:
					r.selects(t, o.Name, o.Spec.Selector.MatchLabels)
					if (o.Spec.Replicas == nil) != (o.Name == "simsweep-compute" && (dir == "overlays/keda" || dir == "overlays/cpu-autoscaler")) {
						t.Errorf("%s has the wrong owner of its replicas", o.Name)
					}
				case *apps.StatefulSet:
					r.selects(t, o.Name, o.Spec.Selector.MatchLabels)
				case *policy.PodDisruptionBudget:
					r.selects(t, o.Name, o.Spec.Selector.MatchLabels)
				case *core.Service:
					r.selects(t, o.Name, o.Spec.Selector)
					for _, p := range o.Spec.Ports {
						port(t, &r.pods[o.Name].Spec.Containers[0], p.TargetPort.StrVal)
					}
				case *autoscaling.HorizontalPodAutoscaler:
					scaled = o.Spec.ScaleTargetRef.Name
				case *networking.NetworkPolicy:
					closed = o.Spec.PodSelector.Size() == 0 && len(o.Spec.Ingress) == 1 && o.Spec.Ingress[0].From[0].NamespaceSelector == nil
				}
			}
			if scaled != "" && r.pods[scaled] == nil || closed != strings.Contains(dir, "trial") {
				t.Errorf("it scales %q, and is closed: %t", scaled, closed)
			}
		})
	}
}

func TestKEDAWatchesTheWorkersOwnQueue(t *testing.T) {
	r := render(t, "overlays/keda")
	env := r.env(t, &r.pods["simsweep-compute"].Spec.Containers[0])
	want := map[string]any{
		"endpoint": env["TEMPORAL_ADDRESS"], "namespace": env["TEMPORAL_NAMESPACE"], "taskQueue": env["SIMSWEEP_FLEET"] + "-compute",
		"queueTypes": "activity", "targetQueueSize": env["SIMSWEEP_SLOTS"], "activationTargetQueueSize": "0",
	}
	if got := r.keda.Spec.Triggers[0].Metadata; !maps.Equal(got, want) || r.keda.Spec.MinReplicaCount != 0 {
		t.Errorf("the trigger is %v, want %v", got, want)
	}
}

func TestKEDAAsksTheControlWorkersInAnyNamespace(t *testing.T) {
	dir := t.TempDir()
	studytest.Must(t, os.CopyFS(dir, os.DirFS(".")))
	file := filepath.Join(dir, "overlays/keda/kustomization.yaml")
	overlay, err := os.ReadFile(file)
	studytest.Must(t, err)
	studytest.Must(t, os.WriteFile(file, bytes.Replace(overlay, []byte("namespace: simsweep"), []byte("namespace: team"), 1), 0o666))

	r := render(t, filepath.Dir(file))
	service := objectOf[*core.Service](t, r)
	limits := r.pods["simsweep-compute"].Spec.Containers[0].Resources.Limits
	shape := fmt.Sprintf("cores=%s,memory=%sB", limits.Cpu(), limits.Memory())
	address := fmt.Sprintf("http://%s.team.svc:%d/demand", service.Name, service.Spec.Ports[0].Port)
	want := map[string]any{
		"url":           address + "?has=" + shape,
		"valueLocation": "wanted", "activationTargetValue": "0",
		"targetValue": r.env(t, &r.pods["simsweep-compute"].Spec.Containers[0])["SIMSWEEP_SLOTS"],
	}
	triggers := r.keda.Spec.Triggers
	if len(triggers) != 2 || triggers[1].Type != "metrics-api" || !maps.Equal(triggers[1].Metadata, want) {
		t.Errorf("the triggers are %v, want the second to be %v", triggers, want)
	}
	if name := objectOf[*core.Namespace](t, r).Name; name != "team" {
		t.Errorf("it makes the namespace %s", name)
	}
}

func TestOnlyThePagesAreGivenTheirToken(t *testing.T) {
	dir := t.TempDir()
	studytest.Must(t, os.CopyFS(dir, os.DirFS(".")))
	// The trial's file ends with its list of Secrets, to which this adds what the manual shows.
	overlay := filepath.Join(dir, "overlays/trial")
	source, err := os.ReadFile(filepath.Join(overlay, "kustomization.yaml"))
	studytest.Must(t, err)
	source = append(source, "  - {name: simsweep-ui, behavior: replace, envs: [ui.env]}\n"...)
	studytest.Must(t, os.WriteFile(filepath.Join(overlay, "kustomization.yaml"), source, 0o666))
	studytest.Must(t, os.WriteFile(filepath.Join(overlay, "ui.env"), []byte("SIMSWEEP_UI_TOKEN=chosen\n"), 0o666))

	r := render(t, overlay)
	for name, pod := range r.pods {
		token := r.env(t, &pod.Spec.Containers[0])["SIMSWEEP_UI_TOKEN"]
		if (token == "chosen") != (name == "simsweep-ui") {
			t.Errorf("%s has the token %q", name, token)
		}
	}
}

func TestTheJobRetriesOnlyAnOutage(t *testing.T) {
	job := objectOf[*batch.Job](t, render(t, "overlays/trial-job")).Spec
	// The first rule that matches counts, and an evicted pod has an exit status too.
	eviction, end := job.PodFailurePolicy.Rules[0], job.PodFailurePolicy.Rules[1]
	if eviction.Action != batch.PodFailurePolicyActionIgnore || eviction.OnPodConditions[0].Type != core.DisruptionTarget {
		t.Errorf("an eviction would use up a retry: %+v", eviction)
	}
	const badInput, cancelled, studyFailed = 2, 3, 4 // submit's exit statuses
	if end.Action != batch.PodFailurePolicyActionFailJob || !slices.Equal(end.OnExitCodes.Values, []int32{badInput, cancelled, studyFailed}) {
		t.Errorf("it gives up on %+v", end)
	}
	for _, flag := range []string{"--unless-cancelled", "--detailed-exit-status"} {
		if !slices.Contains(job.Template.Spec.Containers[0].Args, flag) {
			t.Errorf("it lacks %s", flag)
		}
	}
}
