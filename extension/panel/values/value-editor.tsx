import type { VNode } from 'preact'
import { useLayoutEffect, useRef } from 'preact/hooks'
import type { Plain, ValueNode } from '../protocol.ts'
import { notify } from '../state/notice.ts'

/** A string stays a string, whatever it looks like. Other values are typed as JSON. */
function parse(type: string, text: string): Plain | undefined {
  if (type === 'string') return text
  try {
    const value: unknown = JSON.parse(text)
    if (typeof value === 'number') return Number.isFinite(value) ? value : undefined
    return value === null || typeof value === 'string' || typeof value === 'boolean' ? value : undefined
  } catch {
    return undefined
  }
}

interface EditorProps {
  /** The value as it was when editing began. */
  node: ValueNode
  onSave(value: Plain): void
  onClose(): void
}

export function ValueEditor({ node, onSave, onClose }: EditorProps): VNode {
  const field = useRef<HTMLTextAreaElement>(null)
  useLayoutEffect(() => {
    field.current?.focus()
    field.current?.select()
  }, [])

  function onKeyDown(event: KeyboardEvent & { currentTarget: HTMLTextAreaElement }): void {
    const isSave = event.key === 'Enter' && !event.shiftKey && !event.isComposing
    if (!isSave && event.key !== 'Escape') return
    event.preventDefault()
    event.stopPropagation()
    if (isSave) {
      const value = parse(node.type, event.currentTarget.value)
      if (value === undefined) {
        notify('That is not a plain value. Type a number, true, false, null, or text in double quotes.', 'bad')
        return
      }
      onSave(value)
    }
    // Losing the focus closes the editor.
    event.currentTarget.closest<HTMLElement>('[role=tree]')?.focus()
  }

  // An input would drop the line breaks of a string.
  return (
    <textarea
      ref={field}
      class="value-editor"
      rows={node.text.split('\n').length}
      aria-label={`New value of ${node.label}`}
      spellcheck={false}
      defaultValue={node.text}
      onKeyDown={onKeyDown}
      onBlur={onClose}
    />
  )
}
