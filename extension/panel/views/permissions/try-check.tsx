import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { messageOf } from '../../connection/source.ts'
import type { Decision, SessionTree } from '../../protocol.ts'
import { useInspection } from '../../state/inspection.ts'
import type { Answer } from '../../state/use-query.ts'
import { Detail, Section } from '../../ui/blocks.tsx'
import { Field, Form } from '../../ui/controls.tsx'
import { Votes } from './verdict.tsx'

interface TryCheckProps {
  tree: SessionTree | undefined
  /** A decision to start from. */
  like: Decision | undefined
  onClose(): void
}

/** Asks the resolvers a question as the chosen session's user. Nothing is done, whatever they answer. */
export function TryCheck({ tree, like, onClose }: TryCheckProps): VNode {
  const { source } = useInspection()
  const [answer, setAnswer] = useState<Answer<Decision>>({})
  const [, type, id] = /^(\S+) (\S+)$/.exec(like?.resource ?? '') ?? []

  async function check(field: (name: string) => string): Promise<void> {
    const optional = (name: string): string | undefined => field(name).trim() || undefined
    const session = tree?.identity && tree.id
    try {
      setAnswer({
        value: await source.query('check', {
          session,
          type: optional('type'),
          id: optional('id'),
          operation: field('operation').trim(),
        }),
      })
    } catch (error) {
      setAnswer({ error: messageOf(error) })
    }
  }

  return (
    <Detail
      label="Try a check"
      title={`Try a check as ${tree?.identity?.userId ?? 'an anonymous visitor'}`}
      onClose={onClose}
    >
      <Section>
        <div class="stack">
          <Form submit="Check" onSubmit={(field) => void check(field)}>
            <Field label="Type" name="type" initial={type} placeholder="Order" />
            <Field label="Id" name="id" initial={id} placeholder="17" />
            <Field label="Operation" name="operation" initial={like?.operation} placeholder="read" required />
          </Form>
          <div aria-live="polite">
            {answer.value && <Votes decision={answer.value} />}
            {answer.error && <p class="callout bad">{answer.error}</p>}
          </div>
          <p class="muted">
            The resolvers vote, and nothing else happens. Leave the type empty for a named permission.
          </p>
        </div>
      </Section>
    </Detail>
  )
}
