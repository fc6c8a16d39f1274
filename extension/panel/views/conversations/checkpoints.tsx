import type { VNode } from 'preact'
import type { Checkpoint, SessionTree } from '../../protocol.ts'
import { useInspection } from '../../state/inspection.ts'
import { onTopic, useQuery } from '../../state/use-query.ts'
import { formatTime } from '../../ui/format.ts'
import { Icon } from '../../ui/icon.tsx'
import { Menu } from '../../ui/menu.tsx'
import { isConversation, recordName } from '../record-name.ts'

function Saved({ checkpoint, tree }: { checkpoint: Checkpoint; tree: SessionTree }): VNode {
  const inspection = useInspection()
  const { id, label, time, beans, key } = checkpoint
  // It goes into the session on show, since the one that it came from may have ended with a logout.
  const restore = (into: string): void =>
    void inspection.act(
      'restoreCheckpoint',
      { checkpoint: id, session: tree.id, key: into },
      `${tree.id} ${into}`,
      `Restored ${label}. Reload the page to see it.`,
    )
  const others = tree.records.filter((record) => isConversation(record.key) && !record.ended && record.key !== key)
  const items = [
    ...others.map((record) => ({
      text: `Restore into ${recordName(record.key, record.label)}`,
      run: () => restore(record.key),
    })),
    {
      text: 'Delete checkpoint',
      run: () => void inspection.act('deleteCheckpoint', { checkpoint: id }, id, `Deleted ${label}.`),
    },
  ]
  return (
    <li>
      <Icon name="flag" />
      <span class="clip spacer">
        {label}{' '}
        <span class="muted">
          · {recordName(key, tree.records.find((record) => record.key === key)?.label)} · {formatTime(time)} ·{' '}
          {beans.join(', ') || 'no beans'}
        </span>
      </span>
      <button type="button" onClick={() => restore(key)}>
        Restore
      </button>
      <Menu label={`Actions for checkpoint ${label}`} items={items} />
    </li>
  )
}

export function Checkpoints({ tree }: { tree: SessionTree }): VNode | null {
  const canRestore = useInspection().can('restoreCheckpoint')
  const checkpoints =
    useQuery('checkpoints', canRestore ? {} : undefined, onTopic('checkpoints')).value?.checkpoints ?? []
  if (checkpoints.length === 0) return null
  return (
    <section class="checkpoints" aria-label="Checkpoints">
      <h2>Checkpoints</h2>
      <p class="muted">
        State only: restoring brings back the beans, and does not undo database writes, payments or mail.
      </p>
      <ul>
        {checkpoints.map((checkpoint) => (
          <Saved key={checkpoint.id} checkpoint={checkpoint} tree={tree} />
        ))}
      </ul>
    </section>
  )
}
