package capacity

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/shirou/gopsutil/v4/mem"
)

// VisibleGPUs is the environment variable that lists the GPUs which a process may use.
const VisibleGPUs = "CUDA_VISIBLE_DEVICES"

// A Machine is what one process, a worker or a local run, may give to its simulations.
type Machine struct {
	Has Amounts
	// GPUs has the name of each GPU, as [VisibleGPUs] takes it. It is nil unless their number is known.
	GPUs []string
	// SharesGPUs tells that the GPUs are those of a Slurm job, and that nobody has declared them. A simulator that asks
	// for none then still sees them all, as any other program in the job would.
	SharesGPUs bool
	// IsDeclared tells that the operator has declared anything. Such a worker looks more often for studies with needs.
	IsDeclared bool
	// claim is nil unless the GPUs are simply the machine's first; see claim.go.
	claim *gpuClaim
}

// ThisMachine returns the machine of a process with so many slots, whose operator has declared a list of amounts.
// Its memory is measured, and its GPUs are those of any Slurm job that it runs in, unless they are declared too.
func ThisMachine(slots int, list string) (Machine, error) {
	declared, err := Parse(list)
	if err != nil {
		return Machine{}, err
	}
	if declared[Cores] != 0 {
		return Machine{}, errors.New("the number of cores is set by --slots")
	}
	m := Machine{Has: Amounts{Cores: int64(slots), Memory: usableMemory()}, IsDeclared: declared != nil}
	maps.Copy(m.Has, declared)
	if count, isDeclared := declared[GPU]; isDeclared {
		m.GPUs, err = nameGPUs(int(count))
	} else if allocated := allocatedGPUs(); allocated != nil {
		m.Has[GPU], m.GPUs, m.SharesGPUs = int64(len(allocated)), allocated, true
	}
	if _, isListed := os.LookupEnv(VisibleGPUs); len(m.GPUs) > 0 && !isListed {
		// Nothing says which GPUs are ours, so another process on this machine could take the same ones. The claim
		// guards against that.
		m.claim = &gpuClaim{}
	}
	return m, err
}

// nameGPUs returns the names of the first so many GPUs that this process may use. A scheduler such as Slurm says in
// the environment which those are. A simulator's own list counts among all the machine's GPUs, and not among ours.
func nameGPUs(count int) ([]string, error) {
	names := []string{}
	visible, isRestricted := os.LookupEnv(VisibleGPUs)
	if !isRestricted {
		for i := range count {
			names = append(names, strconv.Itoa(i))
		}
		return names, nil
	}
	for name := range strings.SplitSeq(visible, ",") {
		name = strings.TrimSpace(name)
		// CUDA ignores an invalid entry and all that follow it. These are the usual ways to say that there is no GPU.
		if name == "" || strings.HasPrefix(name, "-") || name == "NoDevFiles" {
			break
		}
		names = append(names, name)
	}
	if len(names) < count {
		return nil, fmt.Errorf("gpu is %d, but %s is %q, which allows only %d", count, VisibleGPUs, visible, len(names))
	}
	return names[:count], nil
}

// allocatedGPUs returns the names of the GPUs that Slurm has given to this process's job, or nil if there are none.
func allocatedGPUs() []string {
	count := positive(os.Getenv("SLURM_GPUS_ON_NODE"))
	if _, isListed := os.LookupEnv(VisibleGPUs); count == 0 || !isListed {
		return nil
	}
	// The job's script may have narrowed the list, and then only those that are left are ours.
	for ; count > 0; count-- {
		if names, err := nameGPUs(int(count)); err == nil {
			return names
		}
	}
	return nil
}

// usableMemory returns the machine's memory, or the limit of this process's container or Slurm job if that is lower.
// It is rounded down to whole MiB, and is 0 if it cannot be measured.
func usableMemory() int64 {
	measured, err := mem.VirtualMemory()
	if err != nil {
		return 0
	}
	bytes := int64(measured.Total)
	// These are the limit's files in the two versions of Linux's control groups. With no limit, they hold "max" or a
	// huge number.
	for _, file := range []string{"/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"} {
		content, _ := os.ReadFile(file) // A file that is missing sets no limit.
		if limit := positive(string(content)); limit > 0 {
			bytes = min(bytes, limit)
		}
	}
	// Slurm counts in MiB, either for the whole job on this node or for each of its cores.
	perCore := positive(os.Getenv("SLURM_MEM_PER_CPU")) * positive(os.Getenv("SLURM_CPUS_ON_NODE"))
	if limit := max(positive(os.Getenv("SLURM_MEM_PER_NODE")), perCore); limit > 0 {
		bytes = min(bytes, limit*humanize.MiByte)
	}
	return bytes - bytes%humanize.MiByte
}

// positive returns the number in a text, or 0 if that is no positive whole number.
func positive(text string) int64 {
	number, err := strconv.ParseInt(strings.TrimSpace(text), 10, 64)
	if err != nil {
		return 0
	}
	return max(number, 0)
}

// Check returns an error if a simulation with the given needs could never run on the machine.
func (m Machine) Check(needs Amounts) error {
	// These are the flags that would give the machine enough. There are none if it lacks nothing.
	flags := m.Has.Flags(needs)
	if flags == "" {
		return nil
	}
	return fmt.Errorf("one simulation needs %s, and this machine has %s; if it has more, say so with %s",
		needs, m.Has, flags)
}
