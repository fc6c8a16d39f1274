import type { VNode } from 'preact'
import { useLayoutEffect, useRef } from 'preact/hooks'
import type { ValueNode } from '../protocol.ts'
import { Badge } from '../ui/controls.tsx'

/** An open node's children are on show, so its preview shrinks to the name of its class. */
function textOf({ type, text }: ValueNode, open: boolean): string {
  if (type === 'string') return `"${text}"`
  return open && type !== 'binary' ? text.replace(/\s*[{[].*$/s, '') : text
}

/** Colours the strings and numbers in a preview such as `{sku: "tea", quantity: 2}`. */
function coloured(preview: string): (VNode | string)[] {
  return preview.split(/("(?:[^"\\]|\\.)*"|(?<=: )(?:-?\d[\d.]*|true|false)(?=[,}]))/).map((part, index) =>
    index % 2 === 0 ? (
      part
    ) : (
      <span key={index} class="value" data-type={part.startsWith('"') ? 'string' : 'number'}>
        {part}
      </span>
    ),
  )
}

/** A value, as text and never as markup. It flashes when it changes; an open one leaves that to its children. */
export function ValueText({ node, open }: { node: ValueNode; open: boolean }): VNode {
  const element = useRef<HTMLSpanElement>(null)
  const last = useRef(node)
  useLayoutEffect(() => {
    const hasChanged = open ? last.current.size !== node.size : last.current.digest !== node.digest
    last.current = node
    if (hasChanged)
      element.current?.animate(
        { backgroundColor: ['var(--flash)', 'transparent'] },
        { duration: 1500, easing: 'ease-in' },
      )
  }, [node.digest])
  if (node.type === 'hidden')
    return (
      <Badge icon="lock" title="The agent does not send secrets">
        redacted
      </Badge>
    )
  return (
    <span ref={element} class="value" data-type={node.type}>
      {node.size && !open ? coloured(node.text) : textOf(node, open)}
    </span>
  )
}
