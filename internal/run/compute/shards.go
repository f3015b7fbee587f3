package compute

import "github.com/simsweep/simsweep/internal/part"

// One row of a slow simulator may take hours, which is too long to wait for a checkpoint and leaves other workers
// idle. So if each of a model's simulations has a seed of its own, the rows are cut into shards of one simulation or a
// few. The cut depends on the request alone, so that every process makes the same one.

// mostShards is about how many shards a request is cut into at most. It bounds the size of a checkpoint.
const mostShards = 1 << 14

// A shard is consecutive simulations of one row of the request.
type shard struct {
	row   int
	first int // the row's simulations in earlier shards
	count int
}

// cutIntoShards sets the shards of the request. It leaves them empty if no row needs cutting.
func (j *Job) cutIntoShards() {
	j.shards = j.shards[:0]
	// Only a model whose simulations each have a seed of their own gives the same results however a row is cut.
	if !j.cell.Problem.Model.Divisible {
		return
	}
	total, longest := 0, 0
	for row := range j.Request.Rows {
		total += j.Request.Count(row)
		longest = max(longest, j.Request.Count(row))
	}
	// A shard is never longer than a chunk, which is one call of the model.
	size := min((total+mostShards-1)/mostShards, j.chunkSize)
	if longest <= size {
		return
	}
	for row := range j.Request.Rows {
		count := j.Request.Count(row)
		for first := 0; first < count; first += size {
			j.shards = append(j.shards, shard{row: row, first: first, count: min(size, count-first)})
		}
	}
}

func (j *Job) shardCount() int {
	if len(j.shards) > 0 {
		return len(j.shards)
	}
	return j.Request.Rows
}

// shard returns the i-th shard, which is the whole i-th row if the request has not been cut.
func (j *Job) shard(i int) shard {
	if len(j.shards) > 0 {
		return j.shards[i]
	}
	return shard{row: i, count: j.Request.Count(i)}
}

// joinShards turns a complete reply with an entry for each shard into one with an entry for each row.
func (j *Job) joinShards() {
	if len(j.shards) == 0 {
		return
	}
	byShard := j.Reply
	j.Reply.Data = make([]float64, j.Request.Rows*j.Reply.Width())
	for i, s := range j.shards {
		j.joinCosts(s, byShard.Row(i))
		for k := range j.Reply.Outputs {
			j.Reply.Output(s.row, k).Merge(byShard.Output(i, k))
		}
		j.joinExtras(s, byShard.Extra(i))
	}
	j.shards = j.shards[:0]
}

// joinCosts merges the statistics of a shard's costs into those of its row. The update is that of [Job.mergeCosts],
// but a shard has variances where a chunk has its single costs. Multiplying by n − 1 gives back the sums of products.
func (j *Job) joinCosts(s shard, own part.Row) {
	row := j.Reply.Row(s.row)
	n, before := float64(s.count), float64(s.first)
	weight := n / (n + before)

	meanShift := own[part.Mean] - row[part.Mean]
	row[part.Mean] += weight * meanShift
	row[part.Spent] += own[part.Spent]
	for k, slope := range own.Gradient() {
		slopeShift := slope - row.Gradient()[k]
		row.Gradient()[k] += weight * slopeShift
		if j.Request.Moments {
			row.Covariance()[k] += (n-1)*own.Covariance()[k] + meanShift*slopeShift*before*weight
		}
	}
	if !j.Request.Moments {
		return
	}
	row[part.Variance] += (n-1)*own[part.Variance] + meanShift*meanShift*before*weight
	total := j.Request.Count(s.row)
	if s.first+s.count == total {
		// After the row's last shard, the sums of products become a variance and covariances.
		finishMoments(row, total)
	}
}

// joinExtras merges a shard's extra statistics into those of its row. [part.Halves] are sums over the row's
// simulations, and all other extras are means.
func (j *Job) joinExtras(s shard, own []float64) {
	extras := j.Reply.Extra(s.row)
	for k, v := range own {
		if j.Request.Extra == part.Halves {
			extras[k] += v
		} else {
			extras[k] += (v - extras[k]) * float64(s.count) / float64(s.first+s.count)
		}
	}
}
