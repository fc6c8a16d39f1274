import type { VNode } from 'preact'
import type { CommandName, SessionRecord } from '../../protocol.ts'
import { useInspection } from '../../state/inspection.ts'
import { Menu, type MenuItem } from '../../ui/menu.tsx'
import { isConversation, recordName } from '../record-name.ts'

type RecordCommand = 'end' | 'restart' | 'expire' | 'closeWindow' | 'logout' | 'destroySession' | 'saveCheckpoint'

export const actionNames: Partial<Record<CommandName, string>> = {
  end: 'End',
  restart: 'Restart',
  expire: 'Expire now',
  closeWindow: 'Close window',
  logout: 'Log out',
  destroySession: 'Destroy session',
  saveCheckpoint: 'Save checkpoint',
  restoreCheckpoint: 'Restore',
}

/** An ended card moves down, so the second half of a double click would end the conversation that takes its place. */
const isFirstClick = (event: MouseEvent): boolean => event.detail <= 1

/** What can be done to a record. Only the commands that the agent takes are offered. */
export function RecordActions({ session, record }: { session: string; record: SessionRecord }): VNode {
  const inspection = useInspection()
  const { key, scope } = record
  const name = key === 'session' ? 'the session' : recordName(key, record.label)

  function action(command: RecordCommand, done: string): MenuItem | false {
    const run = (): void => void inspection.act(command, { session, key }, `${session} ${key}`, done)
    return inspection.can(command) && { text: actionNames[command] ?? command, run }
  }

  const isCard = isConversation(key)
  const restart = isCard && action('restart', `Restarted ${name}: its beans are gone, and its id stays.`)
  const end = isCard && action('end', `Ended ${name}.`)
  const items = [
    isCard && action('saveCheckpoint', `Saved a checkpoint of ${name}. It holds the beans' state only.`),
    scope === 'window' && action('closeWindow', `Closed ${name}.`),
    scope === 'session' && action('logout', 'Logged out.'),
    action('expire', `Expired ${name}.`),
    scope === 'session' && action('destroySession', 'Destroyed the session.'),
  ]
  return (
    <div class="record-actions">
      {restart && (
        <button type="button" onClick={restart.run}>
          {restart.text}
        </button>
      )}
      {end && (
        <button type="button" class="danger" onClick={(event) => isFirstClick(event) && end.run()}>
          {end.text}
        </button>
      )}
      <Menu label={`Actions for ${name}`} items={items} />
    </div>
  )
}
