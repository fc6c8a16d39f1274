// biome-ignore-all lint/a11y/useFocusableInteractive: the tree keeps the focus and names its item in aria-activedescendant
// biome-ignore-all lint/a11y/useKeyWithClickEvents: the tree handles the keys for its items
import type { ComponentChildren, VNode } from 'preact'
import { useId, useState } from 'preact/hooks'
import { isOpen, setOpen } from '../state/place.ts'
import { Icon } from './icon.tsx'
import { stepIndex } from './step-index.ts'

export interface TreeNode {
  /** Unique among its siblings. */
  readonly key: string
  label(open: boolean): ComponentChildren
  /** Called only while the node is open. */
  readonly children?: (() => readonly TreeNode[]) | undefined
  readonly startsOpen?: boolean
  /** What Enter and a double click do. */
  readonly activate?: (() => void) | undefined
}

interface Line {
  readonly node: TreeNode
  readonly path: string
  readonly level: number
  readonly position: number
  readonly siblings: number
  readonly open: boolean
}

function linesOf(nodes: readonly TreeNode[], parent: string, level: number): Line[] {
  return nodes.flatMap((node, index) => {
    const path = `${parent}\n${node.key}`
    const open = node.children !== undefined && isOpen(path, node.startsOpen ?? false)
    const line = { node, path, level, open, position: index + 1, siblings: nodes.length }
    return open ? [line, ...linesOf(node.children?.() ?? [], path, level + 1)] : [line]
  })
}

interface TreeProps {
  label: string
  /** Trees with the same name share which nodes are open, across reloads too. */
  name: string
  nodes: readonly TreeNode[]
  class?: string
}

/** A tree with one tab stop and the arrow keys of the ARIA pattern. */
export function Tree({ label, name, nodes, class: className = '' }: TreeProps): VNode {
  const id = useId()
  const [current, setCurrent] = useState<string>()
  const lines = linesOf(nodes, name, 1)
  const cursor = Math.max(
    0,
    lines.findIndex((line) => line.path === current),
  )

  function moveTo(index: number): void {
    if (!lines[index]) return
    setCurrent(lines[index].path)
    document.getElementById(`${id}-${index}`)?.scrollIntoView({ block: 'nearest' })
  }

  function onKeyDown(event: KeyboardEvent): void {
    const line = lines[cursor]
    if (!line || event.target !== event.currentTarget) return
    const { node, path, open, level } = line
    const step = stepIndex(event.key, cursor, lines.length)
    if (step !== undefined) moveTo(step)
    else if (event.key === 'ArrowRight') {
      if (open) moveTo(cursor + 1)
      else if (node.children) setOpen(path, true)
    } else if (event.key === 'ArrowLeft') {
      if (open) setOpen(path, false)
      else moveTo(lines.findLastIndex((other, index) => index < cursor && other.level < level))
    } else if (event.key === 'Enter' || event.key === ' ') {
      if (node.children) setOpen(path, !open)
      else node.activate?.()
    } else return
    event.preventDefault()
  }

  return (
    <div
      class={`tree ${className}`}
      role="tree"
      tabIndex={0}
      aria-label={label}
      aria-activedescendant={`${id}-${cursor}`}
      onKeyDown={onKeyDown}
    >
      {lines.map(({ node, path, level, open, position, siblings }, index) => (
        <div
          key={path}
          id={`${id}-${index}`}
          class={index === cursor ? 'tree-item current' : 'tree-item'}
          role="treeitem"
          aria-level={level}
          aria-posinset={position}
          aria-setsize={siblings}
          aria-expanded={node.children && open}
          style={{ paddingLeft: `${(level - 1) * 12}px` }}
          onClick={() => {
            setCurrent(path)
            // Selecting text to copy it must not fold the node.
            if (node.children && getSelection()?.isCollapsed !== false) setOpen(path, !open)
          }}
          onDblClick={node.activate}
        >
          <span class="twisty">{node.children && <Icon name="chevron" />}</span>
          <span class="tree-label">{node.label(open)}</span>
        </div>
      ))}
    </div>
  )
}
