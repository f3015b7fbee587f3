package report

import (
	"html/template"
	"io/fs"
	"text/template/parse"

	"github.com/simsweep/simsweep/internal/text"
)

// ParseTemplates parses the HTML templates in files. They may call the given functions, and [text.Count] as count.
//
// Package html/template keeps a user's text from becoming markup, but lets through control characters and Unicode's
// direction overrides, which can disguise what a page says. So the parsed templates are rewritten to show such
// characters as visible escapes, in every string that they print. Both the report and the served pages are parsed so.
func ParseTemplates(files fs.FS, functions template.FuncMap) *template.Template {
	own := template.FuncMap{"count": text.Count, spellOutName: spellOut}
	all := template.Must(template.New("").Funcs(own).Funcs(functions).ParseFS(files, "*.html"))
	for _, t := range all.Templates() {
		if t.Tree != nil {
			addSpellOut(t.Tree.Root)
		}
	}
	return all
}

// spellOutName is the name under which the templates call spellOut.
const spellOutName = "spellOut"

// spellOut makes a text printable, and leaves any other value as it is.
func spellOut(value any) any {
	if s, isText := value.(string); isText {
		return text.PrintableLines(s)
	}
	return value
}

// addSpellOut turns each action {{x}} of a template into {{x | spellOut}}.
func addSpellOut(list *parse.ListNode) {
	if list == nil {
		return
	}
	for _, node := range list.Nodes {
		// An if, a range or a with holds two further lists of nodes. For any other node both lists stay nil.
		var branch parse.BranchNode
		switch node := node.(type) {
		case *parse.ActionNode:
			function := []parse.Node{parse.NewIdentifier(spellOutName)}
			node.Pipe.Cmds = append(node.Pipe.Cmds, &parse.CommandNode{NodeType: parse.NodeCommand, Args: function})
		case *parse.IfNode:
			branch = node.BranchNode
		case *parse.RangeNode:
			branch = node.BranchNode
		case *parse.WithNode:
			branch = node.BranchNode
		}
		addSpellOut(branch.List)
		addSpellOut(branch.ElseList)
	}
}
