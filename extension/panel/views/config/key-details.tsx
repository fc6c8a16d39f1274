import type { VNode } from 'preact'
import type { ConfigKey } from '../../protocol.ts'
import { useInspection } from '../../state/inspection.ts'
import { Detail, Facts, Section } from '../../ui/blocks.tsx'
import { Badge, Field, Form } from '../../ui/controls.tsx'
import { shortPath } from '../../ui/format.ts'
import { hasBuiltInDefault, Unset } from './unset.tsx'

type Origin = NonNullable<ConfigKey['source']>

export function placeOf({ name, file, line }: Origin): string {
  return `${file === undefined ? name : shortPath(file)}${line === undefined ? '' : `:${line}`}`
}

function OriginItem({ origin, wins }: { origin: Origin; wins: boolean }): VNode {
  return (
    <li class={wins ? 'wins' : undefined} title={origin.file}>
      <p>
        <Badge tone={wins ? 'good' : 'plain'}>{wins ? 'in use' : 'shadowed'}</Badge> {placeOf(origin)}
      </p>
      <code>
        {origin.key} = {wins ? origin.value : <s>{origin.value}</s>}
      </code>
    </li>
  )
}

function Override({ entry }: { entry: ConfigKey }): VNode {
  const inspection = useInspection()
  const { key, value, secret, source } = entry
  const set = (text: string | undefined, done: string): void =>
    void inspection.act('overrideConfig', { key, value: text }, key, done)
  return (
    <div class="stack">
      <Form submit="Override" onSubmit={(field) => set(field('value'), `Overrode ${key} until the app restarts.`)}>
        <Field label="Value until restart" name="value" initial={secret ? '' : value} />
      </Form>
      {source?.name === 'override' && (
        <p>
          <button type="button" onClick={() => set(undefined, `Removed the override of ${key}.`)}>
            Remove override
          </button>
        </p>
      )}
    </div>
  )
}

/** Where one key's value came from, and what it shadows. */
export function KeyDetails({ entry, onClose }: { entry: ConfigKey; onClose(): void }): VNode {
  const { key, value, source, shadowed, expansions, tried, error } = entry
  return (
    <Detail label="Key details" title={key} onClose={onClose}>
      <Section>
        {error && <p class="callout bad">{error}</p>}
        <Facts
          of={{
            Value: (
              <>
                {value === undefined ? <Unset name={key} /> : <code>{value}</code>}{' '}
                {entry.secret && <Badge icon="lock">redacted</Badge>}
              </>
            ),
            Use: entry.read ? 'The app has read it' : 'The app has not read it yet',
            Tried: tried.length > 1 && <code>{tried.join(', ')}</code>,
            Matched: entry.matchedKey !== key && entry.matchedKey && <code>{entry.matchedKey}</code>,
          }}
        />
      </Section>
      <Section title="Origin">
        <ol class="origins">
          {source && <OriginItem origin={source} wins />}
          {!source && (
            <li>
              {entry.isDefault
                ? 'No source sets it, so the default in the code is in use.'
                : hasBuiltInDefault(key)
                  ? "No source sets it, so Scopelens's built-in default applies."
                  : 'No source sets it, and it has no default.'}
            </li>
          )}
          {shadowed.map((origin) => (
            <OriginItem key={`${placeOf(origin)} ${origin.key}`} origin={origin} wins={false} />
          ))}
        </ol>
      </Section>
      {expansions.length > 0 && (
        <Section title="Placeholders">
          <ul class="origins">
            {expansions.map((each, index) => (
              <li key={index}>
                <code>
                  {`\${${each.key}}`}
                  {each.outcome !== 'unknown' && ` = ${each.value}`}
                </code>
                <p class={each.outcome === 'unknown' ? 'bad' : 'muted'}>
                  {each.source
                    ? `From ${placeOf(each.source)}`
                    : each.outcome === 'fallback'
                      ? 'Its own fallback'
                      : 'No source sets it, so it is left unexpanded'}
                  {each.in !== key && `, inside ${each.in}`}
                </p>
              </li>
            ))}
          </ul>
        </Section>
      )}
      {useInspection().can('overrideConfig') && (
        <Section title="Try another value">
          <Override entry={entry} />
        </Section>
      )}
    </Detail>
  )
}
