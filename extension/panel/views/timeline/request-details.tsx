import type { VNode } from 'preact'
import type { BeanChange, RequestDetail } from '../../protocol.ts'
import { useInspection } from '../../state/inspection.ts'
import { goTo } from '../../state/navigation.ts'
import { useQuery } from '../../state/use-query.ts'
import { Detail, Facts, Section } from '../../ui/blocks.tsx'
import { Badge, Link } from '../../ui/controls.tsx'
import { formatDuration, formatTime } from '../../ui/format.ts'
import { changeVerb, Differences } from '../../values/differences.tsx'
import { ValueTree } from '../../values/value-tree.tsx'
import { Unset } from '../config/unset.tsx'
import { DataTable } from '../data-table.tsx'
import { SessionLink } from '../links.tsx'
import { DecisionTree } from '../permissions/decision-tree.tsx'
import { recordName } from '../record-name.ts'
import { describeEvent, hasFailed } from './describe-event.ts'

const tones = { created: 'good', changed: 'accent', destroyed: 'bad' } as const

const outcomes: Record<string, string> = {
  running: 'still running',
  discarded: 'its changes were discarded',
  abandoned: 'the client left, and its changes were not stored',
}

function Change({ change }: { change: BeanChange }): VNode {
  const { name, key, before, after } = change
  const verb = changeVerb(change)
  return (
    <div class="change">
      <p class="row">
        <span class="bean-name mono">{name}</span> <Badge tone={tones[verb]}>{verb}</Badge>{' '}
        <span class="muted">in {recordName(key)}</span>
      </p>
      {verb === 'changed' && <Differences change={change} />}
      {before && <ValueTree bean={{ ...before, name: 'before' }} depth={after ? 0 : 2} />}
      {after && <ValueTree bean={{ ...after, name: 'after' }} depth={before ? 0 : 2} />}
    </div>
  )
}

function Sections({ detail }: { detail: RequestDetail }): VNode {
  const inspection = useInspection()
  const { summary, changes, entries, config, error, beans, hostSession, notes, tables } = detail
  const decisions = entries.filter((entry) => entry.kind === 'decision')
  const problems = entries.filter((entry) => entry.kind === 'problem')
  const events = entries.filter(({ kind }) => kind === 'lifecycle' || kind === 'login')
  const outcome = outcomes[summary.outcome]
  return (
    <>
      <Section>
        <div class="stack">
          <p class="row">
            {summary.status !== undefined && <Badge tone={hasFailed(summary) ? 'bad' : 'good'}>{summary.status}</Badge>}
            <span>
              {formatDuration(summary.duration)} at {formatTime(summary.time)}
            </span>
            {summary.lockWait >= 1 && (
              <span class="warn">
                {summary.waiting ? 'waiting' : 'waited'} {formatDuration(summary.lockWait)} for the lock
              </span>
            )}
            {outcome && <span class="warn">{outcome}</span>}
            {summary.session && (
              <span class="muted">
                session <SessionLink session={summary.session} />
              </span>
            )}
            {summary.process && <span class="muted">process {summary.process}</span>}
          </p>
          {error && (
            <p class="callout bad">
              <strong>{error.code ?? 'Error'}</strong> {error.message}
            </p>
          )}
          {problems.map(({ seq, code, cause, remedy }) => (
            <p key={seq} class="callout warn">
              <strong>{code}</strong> {cause} {remedy}
            </p>
          ))}
          {events.length > 0 && (
            <ul>
              {events.map((entry) => (
                <li key={entry.seq}>{describeEvent(entry)}</li>
              ))}
            </ul>
          )}
        </div>
      </Section>
      <Section title="State changes">
        <div class="stack">
          {changes.map((change) => (
            <Change key={`${change.key} ${change.name}`} change={change} />
          ))}
          {changes.length === 0 && <p class="muted">It stored no change.</p>}
        </div>
      </Section>
      {decisions.length > 0 && (
        <Section title="Permission decisions">
          <DecisionTree name={summary.request} decisions={decisions} />
        </Section>
      )}
      {config.length > 0 && (
        <Section title="Config read">
          <ul class="mono">
            {config.map(({ key, value }) => (
              <li key={key} class="clip">
                <Link onClick={() => goTo(inspection, 'Config', { key, 'key-search': '', keys: 'all' })}>{key}</Link> ={' '}
                {value ?? <Unset name={key} />}
              </li>
            ))}
          </ul>
        </Section>
      )}
      {(beans.length > 0 || hostSession) && (
        <Section title="State at its end">
          {beans.map(({ scope, bean }) => (
            <ValueTree key={bean.ref} bean={bean} depth={1} aside={<Badge>{scope}</Badge>} />
          ))}
          {hostSession && <ValueTree bean={hostSession} depth={1} aside={<Badge>host</Badge>} />}
        </Section>
      )}
      {notes.length + tables.length > 0 && (
        <Section title="From modules">
          <div class="stack">
            {notes.map(({ label, text }, index) => (
              <Facts key={index} of={{ [label]: text }} />
            ))}
            {tables.map((table) => (
              <DataTable key={table.title} table={table} />
            ))}
          </div>
        </Section>
      )}
    </>
  )
}

/** All that one request did: its changes, decisions, config and errors. */
export function RequestDetails({ request, onClose }: { request: string; onClose(): void }): VNode {
  const { value, error } = useQuery(
    'request',
    { request },
    { staleOn: ({ entries }) => entries.some((entry) => entry.request === request), keep: true },
  )
  return (
    <Detail label="Request details" title={value ? describeEvent(value.summary) : 'Request'} onClose={onClose}>
      {value && <Sections key={value.summary.request} detail={value} />}
      {error && <p class="hint">{error}</p>}
    </Detail>
  )
}
