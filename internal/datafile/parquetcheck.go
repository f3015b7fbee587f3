package datafile

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
)

// The Parquet library trusts the sizes that a file states. One damaged byte can make it ask for gigabytes of memory,
// or end a column early as if the file ended there. So the sizes are compared with the file before the library reads.

// decodeThrift decodes the structure at the start of some bytes, and returns the bytes after it. Thrift is the encoding
// of Parquet's footer and of its pages' headers.
func decodeThrift(data []byte, into any) (rest []byte, err error) {
	in := new(thrift.CompactProtocol).NewReaderFromBytes(data)
	if err := thrift.NewDecoder(in).Decode(into); err != nil {
		return nil, err
	}
	return data[in.BytesRead():], nil
}

// checkFooter refuses a footer whose lists have fewer items than they state.
// It leaves a footer that cannot be found to the library, which says what is wrong with it.
func checkFooter(data []byte) error {
	const trailer = 8 // bytes: the footer's length, and then the letters PAR1
	end := len(data) - trailer
	if end < 0 || string(data[end+4:]) != "PAR1" {
		return nil
	}
	length := int64(binary.LittleEndian.Uint32(data[end:]))
	if length > int64(end) {
		return nil
	}
	// The fields that this lacks are skipped item by item, which takes no memory.
	var footer struct {
		Version int32 `thrift:"1"`
	}
	if _, err := decodeThrift(data[end-int(length):end], &footer); err != nil {
		return errors.New("cannot be read as Parquet, since its footer is damaged; export it again")
	}
	return nil
}

// checkPages refuses a column whose pages do not fit in the file, or do not hold one value for each row.
//
// It returns the length of each page that has only nulls and no bytes for its values.
// Some writers leave out even Snappy's header there, and the library then fails on that page alone.
func checkPages(data []byte, file *parquet.File, c *parquet.Column) (nullPages []int, _ error) {
	errDamaged := fmt.Errorf("cannot be read as Parquet, since its column %s is damaged; export it again", c.Name())
	for _, group := range file.Metadata().RowGroups {
		// That is the most numbers that a table may have, whatever the file's format.
		if group.NumRows > mostNumbers {
			return nil, errTooMany
		}
		chunk := &group.Columns[c.Index()].MetaData
		headers, ok := pageHeaders(data, chunk)
		if !ok {
			return nil, errDamaged
		}
		values := int64(0)
		for _, header := range headers {
			count, ok := valuesIn(&header)
			if !ok {
				return nil, errDamaged
			}
			values += int64(count)
			if chunk.Codec == format.Snappy && isBareNulls(&header) {
				nullPages = append(nullPages, int(count))
			}
		}
		if values != group.NumRows {
			return nil, errDamaged
		}
	}
	// The column's reader takes these lengths in turn, to stand in for each page that the library fails on.
	return nullPages, nil
}

// pageHeaders returns those of a column's chunk, and reports whether each page lies within that chunk.
func pageHeaders(data []byte, chunk *format.ColumnMetaData) (headers []format.PageHeader, ok bool) {
	start, size := cmp.Or(chunk.DictionaryPageOffset, chunk.DataPageOffset), chunk.TotalCompressedSize
	if start < 0 || size < 0 || size > int64(len(data))-start {
		return nil, false
	}
	rest := data[start : start+size]
	for len(rest) > 0 {
		var header format.PageHeader
		body, err := decodeThrift(rest, &header)
		if err != nil || header.CompressedPageSize < 0 || int(header.CompressedPageSize) > len(body) {
			return nil, false
		}
		headers, rest = append(headers, header), body[header.CompressedPageSize:]
	}
	return headers, true
}

// valuesIn returns how many of its column's rows a page holds, and reports whether its header is credible.
func valuesIn(header *format.PageHeader) (count int32, ok bool) {
	if header.UncompressedPageSize > mostBytes {
		return 0, false
	}
	switch header.Type {
	case format.DictionaryPage: // each of whose entries takes at least a bit
		return 0, header.DictionaryPageHeader.V.NumValues/8 <= header.UncompressedPageSize
	case format.DataPage:
		count = header.DataPageHeader.V.NumValues
	case format.DataPageV2:
		count = header.DataPageHeaderV2.V.NumValues
	default:
		return 0, false
	}
	return count, count >= 0
}

// isBareNulls reports whether a page says that it is compressed, but has only nulls and no bytes for its values.
func isBareNulls(header *format.PageHeader) bool {
	page := header.DataPageHeaderV2.V
	isEmpty := header.CompressedPageSize == page.DefinitionLevelsByteLength+page.RepetitionLevelsByteLength
	isCompressed := !page.IsCompressed.Valid || page.IsCompressed.V
	return header.DataPageHeaderV2.Valid && isEmpty && isCompressed && page.NumNulls == page.NumValues
}
