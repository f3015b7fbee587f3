package datafile

import (
	"encoding/binary"
	"slices"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
)

type oneNumber struct {
	V int64 `parquet:"v"`
}

func TestADamagedPageIsRefusedBeforeItIsRead(t *testing.T) {
	const start = len("PAR1")
	file := []byte(parquetOf(t, []oneNumber{{1}, {2}, {3}}))
	for name, damage := range map[string]func(*format.PageHeader){
		"a gigabyte in the file": func(h *format.PageHeader) { h.CompressedPageSize = 1 << 30 },
		"a gigabyte unpacked":    func(h *format.PageHeader) { h.UncompressedPageSize = 1 << 30 },
		"a billion values":       func(h *format.PageHeader) { h.DataPageHeaderV2.V.NumValues = 1 << 30 },
		"a value too few":        func(h *format.PageHeader) { h.DataPageHeaderV2.V.NumValues = 2 },
	} {
		var header format.PageHeader
		rest, err := decodeThrift(file[start:], &header)
		must(t, err)
		damage(&header)
		written, err := thrift.Marshal(new(thrift.CompactProtocol), &header)
		must(t, err)
		damaged := string(slices.Concat(file[:start], written, rest))
		timeCase{name: name, file: damaged, columns: plainV, refusal: "its column v is damaged"}.check(t)
	}
}

func TestADamagedFooterIsRefusedBeforeItIsRead(t *testing.T) {
	// After its version, this footer begins a schema of 2³¹ − 1 elements.
	const footer = "\x15\x02\x19\xfc\xff\xff\xff\xff\x07"
	length := binary.LittleEndian.AppendUint32(nil, uint32(len(footer)))
	file := "PAR1\x15" + strings.Repeat("\x00", 8) + footer + string(length) + "PAR1"
	timeCase{name: "a long schema", file: file, columns: plainV, refusal: "its footer is damaged"}.check(t)
}
