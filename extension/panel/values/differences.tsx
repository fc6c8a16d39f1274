import type { VNode } from 'preact'
import type { BeanChange } from '../protocol.ts'

function pathText(path: readonly string[]): string {
  return path.map((label, index) => (/^\d+$/.test(label) ? `[${label}]` : index === 0 ? label : `.${label}`)).join('')
}

/** What one request did to one bean, a line for each value. */
export function Differences({ change }: { change: BeanChange }): VNode {
  const { differences, partial } = change
  return (
    <ul class="differences">
      {differences.map(({ path, before, after }) => (
        <li key={path.join('\n')}>
          <span class="value-key">{pathText(path) || change.name}</span>{' '}
          {(before === undefined || after === undefined) && (
            <span class="muted">{after === undefined ? 'removed' : 'added'} </span>
          )}
          {before !== undefined && <del>{before}</del>}
          {before !== undefined && after !== undefined && <span class="muted"> → </span>}
          {after !== undefined && <ins>{after}</ins>}
        </li>
      ))}
      {partial && <li class="muted">There is more than was recorded.</li>}
      {differences.length === 0 && !partial && change.before && change.after && (
        <li class="muted">Only redacted values changed.</li>
      )}
    </ul>
  )
}

export function changeVerb({ before, after, partial }: BeanChange): 'created' | 'destroyed' | 'changed' {
  if (!before && after) return 'created'
  return before && !after && !partial ? 'destroyed' : 'changed'
}
