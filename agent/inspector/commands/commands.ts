import { overrideConfig } from '../../config/internals.ts'
import { messageOf, ScopelensError } from '../../context/errors.ts'
import type { Runtime } from '../../context/runtime.ts'
import { end, restart } from '../../conversation/lifecycle.ts'
import type { Bag } from '../../scopes/bag.ts'
import { endUnit } from '../../scopes/commit.ts'
import { logout } from '../../security/inspection.ts'
import { ROOT } from '../../stores/store.ts'
import type { Topic } from '../history/journal.ts'
import type { Inspection } from '../inspection.ts'
import { COMMANDS, type CommandArgs, type CommandName } from '../protocol.ts'
import { unknownCall } from '../queries/queries.ts'
import { redactLine } from '../values/redact.ts'
import { edit } from './edit.ts'
import { ANY_RECORD, type Caller, CONVERSATIONS, type Entered, withRecord } from './enter.ts'

type Actor = Caller & Inspection

const ACTIONS: { [Name in CommandName]: (actor: Actor, args: CommandArgs<Name>) => unknown } = {
  end: (actor, target) =>
    withRecord(actor, target, CONVERSATIONS, (bag, { context, unit }) =>
      bag.scope === 'named' ? unit.end(bag, 'ended') : end(context, bag, {}),
    ),
  restart: (actor, target) => withRecord(actor, target, CONVERSATIONS, (bag, { context }) => restart(context, bag)),
  expire: (actor, target) => withRecord(actor, target, ANY_RECORD, endAs('expired')),
  closeWindow: (actor, target) => withRecord(actor, target, ['window'], endAs('closed')),
  logout: (actor, { session }) =>
    withRecord(actor, { session, key: ROOT }, ['session'], (_bag, { context, unit }) => {
      if (unit.user !== undefined) return logout(context)
      throw new ScopelensError('NOT_LOGGED_IN', 'Nobody is logged in to this session. Destroy it instead.')
    }),
  destroySession: (actor, { session }) => withRecord(actor, { session, key: ROOT }, ['session'], endAs('destroyed')),
  edit,
  overrideConfig: ({ runtime }, { key, value }) => overrideConfig(runtime.config, key, value),
  saveCheckpoint: (actor, args) => actor.checkpoints.save(actor, args),
  restoreCheckpoint: (actor, args) => actor.checkpoints.restore(actor, args),
  deleteCheckpoint: ({ checkpoints }, { checkpoint }) => checkpoints.delete(checkpoint),
}

/** The commands for Development only, each with the view that it changes. */
const FOR_DEVELOPMENT: Partial<Record<string, Topic>> = {
  edit: 'scopes',
  overrideConfig: 'config',
  saveCheckpoint: 'checkpoints',
  restoreCheckpoint: 'scopes',
  deleteCheckpoint: 'checkpoints',
}

function endAs(reason: string): (bag: Bag, entered: Entered) => unknown {
  return (bag, { context, unit }) => {
    if (bag.key !== ROOT) return unit.end(bag, reason)
    return unit === context.unit ? context.endSession(reason) : endUnit(unit, reason)
  }
}

export function offeredCommands({ config }: Runtime, readOnly: boolean): string[] {
  return readOnly
    ? []
    : Object.keys(COMMANDS).filter((name) => config.stage === 'Development' || !FOR_DEVELOPMENT[name])
}

/** Runs a panel's command and logs it, whatever comes of it. */
export async function runCommand(
  inspection: Inspection,
  name: string,
  args: Record<string, unknown>,
  waiting: () => void,
): Promise<void> {
  if (!Object.hasOwn(COMMANDS, name) || !COMMANDS[name as CommandName](args)) throw unknownCall('command')
  const { info, journal } = inspection
  try {
    if (!info.commands.includes(name)) throw refusal(info.readOnly)
    await ACTIONS[name as CommandName]({ ...inspection, waiting }, args as never)
  } catch (error) {
    log(inspection, name, args, redactLine(messageOf(error)))
    throw error
  }
  log(inspection, name, args, undefined)
  journal.changed(FOR_DEVELOPMENT[name] ?? 'sessions')
}

function refusal(readOnly: boolean): ScopelensError {
  const message = readOnly
    ? 'The inspector is read-only. Start it without readOnly to act from the panel.'
    : 'This action is for the Development stage only. Set PROJECT_STAGE=Development to use it.'
  return new ScopelensError('INSPECTOR_REFUSED', message)
}

/** Names what was acted on, and never the value that was given. */
function log(
  { runtime, journal }: Inspection,
  name: string,
  args: Record<string, unknown>,
  error: string | undefined,
): void {
  const { session: given, key, ref, path, checkpoint } = args
  const [, inRef, bean] = /^stored\/([^/]+)\/(.*)|/s.exec(String(ref)) ?? []
  const session = typeof given === 'string' ? redactLine(given, 64) : inRef?.slice(0, 64)
  const names = [checkpoint, key, bean ?? ref, Array.isArray(path) && path.join('.')].filter(
    (part) => part && typeof part === 'string',
  )
  const target = redactLine(names.join(' ') || 'session', 300).replace(/\p{Cc}/gu, ' ')
  journal.add({ kind: 'command', seq: 0, time: runtime.now(), session, name, target, error })
  const details = { code: 'INSPECTOR_COMMAND', command: name, sessionId: session, target, error }
  runtime.logger.info(details, `The panel ${error === undefined ? 'ran' : 'could not run'} ${name} on ${target}.`)
}
