import type { VNode } from 'preact'
import type { Source } from '../../connection/source.ts'
import type { Bean, BeanChange, EntryOf } from '../../protocol.ts'
import { useInspection } from '../../state/inspection.ts'
import { useAnswer } from '../../state/use-query.ts'
import { formatTime } from '../../ui/format.ts'
import { changeVerb, Differences } from '../../values/differences.tsx'
import { RequestLink } from '../links.tsx'

interface Write {
  readonly request: EntryOf<'request'>
  readonly change: BeanChange
}

const maxWrites = 6

/** The latest writes to one bean, found among the session's last 200 requests. */
async function findWrites(source: Source, session: string, record: string, name: string): Promise<Write[]> {
  const { entries } = await source.query('history', { kinds: ['request'], session, limit: 200 })
  const writes: Write[] = []
  for (const request of entries.reverse()) {
    if (request.kind !== 'request' || request.changed === 0) continue
    // The agent keeps a request's details for less long than its summary.
    const detail = await source.query('request', { request: request.request }).catch(() => undefined)
    const change = detail?.changes.find((each) => each.key === record && each.name === name)
    if (change && writes.push({ request, change }) === maxWrites) break
  }
  return writes
}

/** Where a bean's value came from: the requests that wrote it, the newest first. */
export function BeanHistory({ session, record, bean }: { session: string; record: string; bean: Bean }): VNode {
  const { source } = useInspection()
  const { value: writes, error } = useAnswer(bean.ref, () => findWrites(source, session, record, bean.name), {
    staleOn: ({ entries }) =>
      entries.some((entry) => entry.kind === 'request' && entry.session === session && entry.changed > 0),
    rest: 300,
  })
  return (
    <ol class="bean-history" aria-label={`Changes to ${bean.name}`}>
      {writes?.map(({ request, change }) => (
        <li key={request.request}>
          <p class="clip">
            <span class="muted">
              {formatTime(request.time)} {changeVerb(change)} by
            </span>{' '}
            <RequestLink request={request.request}>
              {request.method} {request.url.split('?')[0]}
            </RequestLink>
          </p>
          <Differences change={change} />
        </li>
      ))}
      {!writes?.length && (
        <li class="muted">{error ?? (writes ? 'No change to it is in the recorded history.' : 'Loading…')}</li>
      )}
    </ol>
  )
}
