//go:build linux

package kubernetes

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	core "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// This file is the loop of the cluster's one node. It polls the API server for the pods that the scheduler has given
// the node, runs each as a process (pod.go), and reports their status back, as a kubelet would.

// A Node stands in for a kubelet, a Service proxy and the cluster's DNS. With it, tests can run pods against a real
// control plane, the [Plane], without any containers.
type Node struct {
	plane *Plane

	mu   sync.Mutex
	pods map[types.UID]*pod // all that it has started
}

// nodeObjects registers a node that is ready and has room for every pod, and a default StorageClass.
const nodeObjects = `
apiVersion: v1
kind: Node
metadata: {name: node}
status:
  capacity: {cpu: 64, memory: 256Gi, pods: 110}
  conditions: [{type: Ready, status: "True"}]
---
apiVersion: storage.k8s.io/v1
kind: StorageClass
metadata: {name: standard, annotations: {storageclass.kubernetes.io/is-default-class: "true"}}
provisioner: kubernetes.io/no-provisioner
`

// volume is a PersistentVolume for a claim to bind to. Its path is never used: see [mount].
const volume = `---
apiVersion: v1
kind: PersistentVolume
metadata: {name: volume-%d}
spec: {storageClassName: standard, capacity: {storage: 5Gi}, accessModes: [ReadWriteOnce], hostPath: {path: /unused}}
`

// startNode registers the node, and keeps it in step with the API server until the test ends.
func startNode(p *Plane) *Node {
	const volumes, period = 8, 200 * time.Millisecond
	objects := nodeObjects
	for i := range volumes {
		objects += fmt.Sprintf(volume, i)
	}
	p.Create(objects)
	// A new node is tainted as not ready, and the controller that would lift the taint is turned off in plane.go.
	p.Kubectl("taint", "node", "node", "node.kubernetes.io/not-ready-")
	// The services forward each Service's ports to its pods, and give the Services their names through a hosts file.
	services, err := newServices(p.api, p.file("hosts"))
	studytest.Must(p.t, err)

	n := &Node{plane: p, pods: map[types.UID]*pod{}}
	ctx, ended := p.t.Context(), make(chan struct{})
	go func() {
		defer close(ended)
		lastLogged := ""
		for ctx.Err() == nil {
			// An error is mostly a race with a controller, which the next pass makes good.
			err := errors.Join(services.sync(ctx, n.listens), n.sync(ctx))
			if err != nil && ctx.Err() == nil && err.Error() != lastLogged {
				lastLogged = err.Error()
				p.t.Logf("the node will try again: %.200s", lastLogged)
			}
			time.Sleep(period)
		}
	}()
	p.t.Cleanup(func() {
		<-ended
		services.close()
		for _, own := range n.pods {
			own.process.Kill()
			if p.t.Failed() {
				p.t.Logf("%s:\n%s", own.name, own.process.Tail())
			}
		}
	})
	return n
}

// sync takes each of the node's pods a step on, and tells the API server of it.
func (n *Node) sync(ctx context.Context) error {
	var list core.PodList
	err := n.plane.Get(ctx, "/api/v1/pods?fieldSelector=spec.nodeName=node", &list)
	n.mu.Lock()
	defer n.mu.Unlock()
	for i := range list.Items {
		err = errors.Join(err, n.syncPod(ctx, &list.Items[i]))
	}
	return err
}

// syncPod starts a new pod's process, supervises it, and reports any change in its status.
func (n *Node) syncPod(ctx context.Context, object *core.Pod) error {
	path := "/api/v1/namespaces/" + object.Namespace + "/pods/" + object.Name
	own, isLeaving := n.pods[object.UID], object.DeletionTimestamp != nil
	if own == nil && !isLeaving {
		count := len(n.pods)
		// Each pod gets the next address, with 200 of them to each value of the third byte.
		started, err := startPod(ctx, n.plane, object, fmt.Sprintf("10.1.%d.%d", count/200, 1+count%200))
		if started == nil { // it stays pending, as if its image could not be pulled
			return err
		}
		own, n.pods[object.UID] = started, started
	}
	if own != nil {
		if err := own.supervise(ctx, object); err != nil {
			return err
		}
		if status, changed := own.status(ctx, object); changed {
			object.Status = status
			return n.plane.send(ctx, http.MethodPut, path+"/status", object)
		}
	}
	// A deleted pod stays in the API until its node confirms that the process has ended.
	if isLeaving && (own == nil || own.hasExited()) && *object.DeletionGracePeriodSeconds > 0 {
		return n.plane.send(ctx, http.MethodDelete, path+"?gracePeriodSeconds=0", nil)
	}
	return nil
}

// listens returns where the pod with an address really listens. That is its own address or 127.0.0.1, and the Service
// proxy connects there.
func (n *Node) listens(address string) string {
	for _, own := range n.pods { // which only this goroutine changes
		if own.address == address {
			return own.listens
		}
	}
	return address
}

// A Report is what has become of a pod.
type Report struct {
	Name, Output string
	Restarts     int
	Exit         string // such as "exit status 0"; empty while it runs
}

// Pods returns a report for each pod that the node has started. Tests read in them what a pod has printed, and how it
// has ended.
func (n *Node) Pods() (reports []Report) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, own := range n.pods {
		r := Report{Name: own.name, Output: own.process.Output(), Restarts: own.restarts}
		if own.hasExited() {
			r.Exit = own.process.State().String()
		}
		reports = append(reports, r)
	}
	return reports
}
