//go:build linux

package kubernetes

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	core "k8s.io/api/core/v1"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/simsweep/simsweep/internal/testing/devcluster"
)

// This file runs one pod as an ordinary process, in the place of a container runtime. It supports only as much of a
// pod's specification as our manifests use.

// images are those that the node has, with the program that each starts if the pod names none.
var images = map[string]string{
	"simsweep":            "worker",
	"temporalio/temporal": "temporal",
	"nats":                "nats-server",
	"versity/versitygw":   "versitygw",
}

// A pod is the process of a pod's one container. Only what a container would isolate is
// changed: it listens on one address in place of all, and its volumes are in a folder.
type pod struct {
	name, address string
	listens       string // that address, or 127.0.0.1
	process       *devcluster.Process
	started       meta.Time
	restarts      int
	isStopping    bool
}

// startPod starts a pod's process, with the given IP address. It returns nil if the node lacks the image.
func startPod(ctx context.Context, plane *Plane, object *core.Pod, address string) (*pod, error) {
	c := &object.Spec.Containers[0]
	image, _, _ := strings.Cut(c.Image, ":")
	program, isKnown := images[image]
	if !isKnown {
		return nil, nil
	}
	if c.Command != nil {
		program = c.Command[0]
	}
	// The plane is the test's cluster. Each pod has a folder in it, which stands in for the container's file system.
	root := plane.file(string(object.UID))
	env, err := environment(ctx, plane.api, object)
	if err := errors.Join(err, mount(ctx, plane.api, object, root)); err != nil {
		return nil, err
	}
	process := &devcluster.Process{
		Args: []string{filepath.Join(plane.bin, program)}, Dir: root, Log: root + ".log",
		Env: append(env, "PATH="+os.Getenv("PATH"), "HOME="+root, "TMPDIR="+root+"/tmp",
			"TEMPORAL_VERSION_CHECK_DISABLED=1"),
	}
	p := &pod{name: object.Name, address: address, listens: address, process: process, started: meta.Now()}
	for _, arg := range c.Args {
		// Temporal calls its own parts on 127.0.0.1, so it must listen there. That is safe, since each server has only
		// one pod.
		if strings.Contains(arg, "0.0.0.0") {
			p.listens = "127.0.0.1"
		}
		// A path in a volume moves into the pod's folder.
		isInArgument := func(m core.VolumeMount) bool { return strings.Contains(arg, m.MountPath) }
		if slices.ContainsFunc(c.VolumeMounts, isInArgument) {
			arg = strings.Replace(arg, "/", root+"/", 1)
		}
		// An address that means every interface, as 0.0.0.0 and --listen=:9090 do, becomes the pod's own.
		arg = strings.NewReplacer("0.0.0.0", p.listens, "=:", "="+p.listens+":").Replace(arg)
		process.Args = append(process.Args, arg)
	}
	if err := process.Start(ctx); err != nil {
		return nil, err
	}
	return p, nil
}

// dataOf returns the data of a ConfigMap or a Secret in a pod's namespace. The resource is "configmaps" or "secrets".
func dataOf(ctx context.Context, a api, object *core.Pod, resource, name string) (map[string]string, error) {
	path := "/api/v1/namespaces/" + object.Namespace + "/" + resource + "/" + name
	if resource == "configmaps" {
		var plain core.ConfigMap
		err := a.Get(ctx, path, &plain)
		return plain.Data, err
	}
	var secret core.Secret
	err := a.Get(ctx, path, &secret)
	data := map[string]string{}
	for key, value := range secret.Data {
		data[key] = string(value)
	}
	return data, err
}

// environment returns the variables of a pod's container. It knows only the sources that the manifests use.
func environment(ctx context.Context, a api, object *core.Pod) (env []string, err error) {
	c := &object.Spec.Containers[0]
	read := func(resource, name string) map[string]string {
		data, failure := dataOf(ctx, a, object, resource, name)
		err = errors.Join(err, failure)
		return data
	}
	for _, from := range c.EnvFrom {
		var data map[string]string
		if from.SecretRef != nil {
			data = read("secrets", from.SecretRef.Name)
		} else {
			data = read("configmaps", from.ConfigMapRef.Name)
		}
		for key, value := range data {
			env = append(env, key+"="+value)
		}
	}
	for _, v := range c.Env {
		switch from := v.ValueFrom; {
		case from == nil:
		case from.SecretKeyRef != nil:
			v.Value = read("secrets", from.SecretKeyRef.Name)[from.SecretKeyRef.Key]
		case from.ResourceFieldRef != nil && from.ResourceFieldRef.Resource == "limits.cpu":
			v.Value = strconv.FormatInt(c.Resources.Limits.Cpu().Value(), 10)
		default:
			return nil, fmt.Errorf("the node cannot set %s", v.Name)
		}
		env = append(env, v.Name+"="+v.Value)
	}
	return env, err
}

// mount makes a folder under root for each volume, with the files of a ConfigMap. A persistent volume is such a folder
// too, so its content does not pass to the next pod.
func mount(ctx context.Context, a api, object *core.Pod, root string) error {
	err := os.MkdirAll(root+"/tmp", 0o777)
	for _, m := range object.Spec.Containers[0].VolumeMounts {
		err = errors.Join(err, os.MkdirAll(root+m.MountPath, 0o777))
		at := slices.IndexFunc(object.Spec.Volumes, func(v core.Volume) bool { return v.Name == m.Name })
		if source := object.Spec.Volumes[at].ConfigMap; source != nil {
			files, failure := dataOf(ctx, a, object, "configmaps", source.Name)
			err = errors.Join(err, failure)
			for name, content := range files {
				err = errors.Join(err, os.WriteFile(filepath.Join(root, m.MountPath, name), []byte(content), 0o644))
			}
		}
	}
	return err
}

func (p *pod) hasExited() bool {
	select {
	case <-p.process.Exited():
		return true
	default:
		return false
	}
}

// supervise stops the process of a pod that has been deleted, and starts again one that should run.
func (p *pod) supervise(ctx context.Context, object *core.Pod) error {
	deadline := object.DeletionTimestamp
	switch {
	case deadline != nil && !p.isStopping:
		p.isStopping = true
		p.process.Signal(syscall.SIGTERM)
	case deadline != nil && time.Now().After(deadline.Time):
		p.process.Kill()
	case deadline == nil && p.hasExited() && object.Spec.RestartPolicy == core.RestartPolicyAlways:
		p.restarts++
		return p.process.Start(ctx)
	}
	return nil
}

// isReady asks the container's readiness probe.
func (p *pod) isReady(ctx context.Context, c *core.Container) bool {
	addressOf := func(port string) string {
		at := slices.IndexFunc(c.Ports, func(own core.ContainerPort) bool { return own.Name == port })
		return net.JoinHostPort(p.listens, fmt.Sprint(c.Ports[at].ContainerPort))
	}
	probe := c.ReadinessProbe
	switch {
	case probe == nil:
		return true
	case probe.TCPSocket != nil:
		return devcluster.Listening(addressOf(probe.TCPSocket.Port.StrVal))(ctx) == nil
	}
	ctx, cancel := context.WithTimeout(ctx, time.Duration(probe.TimeoutSeconds)*time.Second)
	defer cancel()
	url := "http://" + addressOf(probe.HTTPGet.Port.StrVal) + probe.HTTPGet.Path
	request, _ := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	response, err := http.DefaultClient.Do(request)
	return err == nil && response.Body.Close() == nil && response.StatusCode == http.StatusOK
}

// status returns the pod's status, and whether its phase or its readiness differs from what the API server has. The
// node reports the status to the API server only if it has changed.
func (p *pod) status(ctx context.Context, object *core.Pod) (_ core.PodStatus, changed bool) {
	c, old := &object.Spec.Containers[0], object.Status
	phase, own := core.PodRunning, core.ContainerStatus{Name: c.Name, Image: c.Image, RestartCount: int32(p.restarts)}
	willRestart := !p.isStopping && object.Spec.RestartPolicy == core.RestartPolicyAlways
	if p.hasExited() && !willRestart {
		exitCode := int32(p.process.State().ExitCode())
		own.State.Terminated = &core.ContainerStateTerminated{ExitCode: exitCode, FinishedAt: meta.Now()}
		phase = core.PodFailed
		if p.process.State().Success() {
			phase = core.PodSucceeded
		}
	} else {
		own.State.Running = &core.ContainerStateRunning{StartedAt: p.started}
		own.Ready = p.isReady(ctx, c)
	}
	if phase == old.Phase && own.Ready == old.ContainerStatuses[0].Ready {
		return old, false
	}
	ready := core.PodCondition{Type: core.PodReady, Status: core.ConditionFalse, LastTransitionTime: meta.Now()}
	if own.Ready {
		ready.Status = core.ConditionTrue
	}
	others := slices.DeleteFunc(old.Conditions, func(c core.PodCondition) bool { return c.Type == core.PodReady })
	return core.PodStatus{
		Phase: phase, PodIP: p.address, StartTime: &p.started, QOSClass: old.QOSClass,
		Conditions: append(others, ready), ContainerStatuses: []core.ContainerStatus{own},
	}, true
}
