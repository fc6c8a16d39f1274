import type { ComponentChildren, VNode } from 'preact'
import { useMemo, useState } from 'preact/hooks'
import type { Bean, ValueNode } from '../protocol.ts'
import { useInspection } from '../state/inspection.ts'
import { countOf } from '../ui/format.ts'
import { Icon } from '../ui/icon.tsx'
import { Tree, type TreeNode } from '../ui/tree.tsx'
import { Branches, branchPage } from './branches.ts'
import { ValueEditor } from './value-editor.tsx'
import { ValueText } from './value-text.tsx'

interface ValueTreeProps {
  bean: Bean
  /** How many levels are open at first. */
  depth?: number
  /** Whether this is live state, which may be edited, and not a record of the past. */
  live?: boolean
  /** Shown at the end of the first line. */
  aside?: ComponentChildren
}

const firstCount = 20
const openUpTo = 8

/** A bean's value. Deeper and longer parts come from the agent when they are opened. */
export function ValueTree({ bean, depth = 2, live = false, aside }: ValueTreeProps): VNode {
  const inspection = useInspection()
  const branches = useMemo(() => new Branches(inspection.source), [bean.ref])
  const [counts, setCounts] = useState<Record<string, number>>({})
  const [editing, setEditing] = useState<{ at: string; node: ValueNode }>()
  const canEdit = live && inspection.can('edit')

  function childrenOf(node: ValueNode, path: string[]): TreeNode[] {
    const at = JSON.stringify(path)
    const count = counts[at] ?? firstCount
    const { children, error } = branches.of(bean.ref, path, node, count)
    const nodes = children.map((child) => treeNode(child, child.label, [...path, child.step]))
    const rest = (node.size ?? 0) - children.length
    if (error) return [...nodes, { key: '\0', label: () => <span class="muted">{error}</span> }]
    if (rest <= 0) return nodes
    const activate = (): void => setCounts({ ...counts, [at]: count + branchPage })
    const more = (
      <button type="button" class="link" tabIndex={-1} onClick={activate}>
        Show more ({countOf(rest, 'item')} left)
      </button>
    )
    return [
      ...nodes,
      { key: '\0', activate, label: () => (children.length < count ? <span class="muted">Loading…</span> : more) },
    ]
  }

  function treeNode(node: ValueNode, name: string, path: string[]): TreeNode {
    const at = JSON.stringify(path)
    const isRoot = path.length === 0
    const edit = canEdit && node.editable ? () => setEditing({ at, node }) : undefined
    const editor = editing?.at === at && (
      <ValueEditor
        node={editing.node}
        onClose={() => setEditing(undefined)}
        onSave={(value) =>
          void inspection.act(
            'edit',
            { ref: bean.ref, path, value, digest: editing.node.digest },
            bean.ref,
            `Changed ${name} in ${bean.name}.`,
          )
        }
      />
    )
    return {
      key: node.step,
      startsOpen: path.length < depth && (isRoot || (node.size ?? 0) <= openUpTo),
      children: node.size ? () => childrenOf(node, path) : undefined,
      activate: edit,
      label: (open) => (
        <span class={node.size ? 'value-line preview' : 'value-line'}>
          <span class={isRoot ? 'bean-name' : 'value-key'}>{name}</span>
          {isRoot ? ' ' : ': '}
          {editor || <ValueText node={node} open={open} />}
          {edit && !editor && (
            <button type="button" class="pencil" tabIndex={-1} title="Edit" aria-label={`Edit ${name}`} onClick={edit}>
              <Icon name="edit" />
            </button>
          )}
        </span>
      ),
    }
  }

  return (
    <div class="bean">
      <Tree class="values" label={bean.name} name={bean.ref} nodes={[treeNode(bean.value, bean.name, [])]} />
      {aside && <div class="bean-aside">{aside}</div>}
    </div>
  )
}
