import type { ComponentChildren, VNode } from 'preact'
import { Fragment } from 'preact'
import { useState } from 'preact/hooks'
import type { Bean, EntryOf, SessionRecord } from '../../protocol.ts'
import { useInspection } from '../../state/inspection.ts'
import { Badge } from '../../ui/controls.tsx'
import { formatBytes, shortId } from '../../ui/format.ts'
import { Icon, type IconName } from '../../ui/icon.tsx'
import { ValueTree } from '../../values/value-tree.tsx'
import { Countdown, Since } from '../clock.tsx'
import { DataTable } from '../data-table.tsx'
import { RequestLink } from '../links.tsx'
import { describeEnding, isConversation } from '../record-name.ts'
import { BeanHistory } from './bean-history.tsx'
import { actionNames, RecordActions } from './record-actions.tsx'

interface CardProps {
  session: string
  record: SessionRecord
  /** The last time that it began, restarted or ended. */
  event: EntryOf<'lifecycle'> | undefined
  children: ComponentChildren
}

const looks: Record<string, { title: string; icon: IconName }> = {
  session: { title: 'Session', icon: 'user' },
  window: { title: 'Window', icon: 'window' },
  view: { title: 'View', icon: 'window' },
  named: { title: 'Named conversation', icon: 'conversation' },
  conversation: { title: 'Conversation', icon: 'conversation' },
}

function Lock({ lock }: { lock: NonNullable<SessionRecord['lock']> }): VNode {
  return (
    <p class="record-note warn">
      <Icon name="lock" /> Locked by{' '}
      <RequestLink request={lock.holder.request}>{lock.holder.label ?? 'a request'}</RequestLink>
      {lock.waiters.length > 0 && `; ${lock.waiters.length} waiting: `}
      {lock.waiters.slice(0, 3).map(({ request, label }, index) => (
        <Fragment key={request}>
          {index > 0 && ', '}
          <RequestLink request={request}>{label ?? 'a request'}</RequestLink>
        </Fragment>
      ))}
      {lock.waiters.length > 3 && ', …'}
    </p>
  )
}

function LiveBean({ session, record, bean }: { session: string; record: string; bean: Bean }): VNode {
  const [isOpen, setOpen] = useState(false)
  const aside = (
    <button
      type="button"
      class="quiet"
      aria-expanded={isOpen}
      aria-label={`History of ${bean.name}`}
      onClick={() => setOpen(!isOpen)}
    >
      History
    </button>
  )
  return (
    <>
      <ValueTree bean={bean} depth={isConversation(record) ? 2 : 0} live aside={aside} />
      {isOpen && <BeanHistory session={session} record={record} bean={bean} />}
    </>
  )
}

/** A session, window, view or conversation: its state, its beans and its actions. */
export function RecordCard({ session, record, event, children }: CardProps): VNode {
  const { trail, pending } = useInspection()
  const { key, id, ended, lock, beans, scope } = record
  const { title, icon } = looks[scope] ?? { title: scope, icon: 'box' }
  const isCard = isConversation(key)
  const isTabs = !ended && trail.session.value === session && trail.keys.value.includes(key)
  const waiting = pending.value.filter((command) => command.target === `${session} ${key}` && command.waiting)
  const cause = event?.request && event.event !== 'begun' && event.actor !== 'panel' && (
    <>
      {' '}
      · <RequestLink request={event.request}>Show the request</RequestLink>
    </>
  )
  const facts = (
    <span class="record-facts">
      {scope !== 'named' && scope !== 'view' && <code title={id}>{isCard ? id : shortId(id)}</code>}{' '}
      {!ended && (
        <span>
          <Countdown lastAccess={record.lastAccess} timeout={record.timeout} /> · {formatBytes(record.bytes)}
          {record.traits.map((trait) => ` · ${trait}`)}
        </span>
      )}
    </span>
  )
  return (
    <article
      class={`record ${isCard ? 'card' : 'group'}${ended ? ' ended' : ''}${isTabs ? ' here' : ''}`}
      aria-label={`${title} ${id}`}
    >
      <div class="record-head">
        <div class="record-title">
          <h2>
            <Icon name={icon} /> {scope === 'named' ? id : (record.label ?? title)}
          </h2>
          {scope === 'named' && <Badge>named</Badge>}
          {isTabs && <Badge tone="accent">this tab</Badge>}
          {ended ? <Badge>ended</Badge> : lock && <Badge tone="warn">busy</Badge>}
        </div>
        {facts}
        {!ended && <RecordActions session={session} record={record} />}
      </div>
      {lock && <Lock lock={lock} />}
      {waiting.map(({ name }) => (
        <p key={name} class="record-note warn" role="status">
          {actionNames[name] ?? name} is waiting its turn for the lock…
        </p>
      ))}
      {ended && (
        <p class="record-note">
          {describeEnding(ended.reason, ended.actor)}, <Since time={ended.time} /> ago{cause}
        </p>
      )}
      {!ended && event?.event === 'restarted' && (
        <p class="record-note">
          Restarted by the {event.actor ?? 'app'}, <Since time={event.time} /> ago{cause}
        </p>
      )}
      {!ended && (isCard || beans.length + record.tables.length > 0) && (
        <div class="record-body">
          {beans.map((bean) => (
            <LiveBean key={bean.ref} session={session} record={key} bean={bean} />
          ))}
          {beans.length === 0 && <p class="muted">No beans. Each is created on first use.</p>}
          {record.tables.map((table) => (
            <DataTable key={table.title} table={table} />
          ))}
        </div>
      )}
      {children}
    </article>
  )
}

/** A window that has begun conversations, and has stored nothing of its own. */
export function BareWindow({ id, children }: { id: string; children: ComponentChildren }): VNode {
  return (
    <article class="record group" aria-label={`Window ${id}`}>
      <div class="record-head">
        <div class="record-title">
          <h2>
            <Icon name="window" /> Window
          </h2>
          {useInspection().trail.keys.value.includes(`w:${id}`) && <Badge tone="accent">this tab</Badge>}
        </div>
        <span class="record-facts">
          <code title={id}>{shortId(id)}</code>
        </span>
      </div>
      {children}
    </article>
  )
}
