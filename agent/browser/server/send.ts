import { inspection, type TableHead } from '../../context/tables.ts'
import type { RequestContext } from '../../scopes/request-context.ts'
import type { Message, ViewName } from '../messages.ts'
import type { Room } from './room.ts'

declare module '../../context/events.ts' {
  interface AgentEvents {
    'messaging:sent': {
      readonly conversationId: string
      readonly type: string
      readonly from: ViewName | null
      readonly to: readonly ViewName[]
      readonly awaitsAnswers: boolean
    }
  }
}

export interface Audience {
  /** A view's id or name. */
  readonly to?: string | undefined
  readonly except?: string | undefined
}

const SENT: TableHead = { title: 'View messages', columns: ['Type', 'Kind', 'From', 'To'] }

export const nameOf = ({ id, name }: ViewName): ViewName => ({ id, name })

/** Sends to the views that are open now, but never back to the sender, and gives them. */
export async function send(
  context: RequestContext,
  room: Room,
  message: Message,
  { to, except }: Audience,
): Promise<ViewName[]> {
  const { runtime } = context
  const { type, from, request } = message
  const { members } = await room.roster()
  const audience = members.filter(
    ({ id, name }) => id !== from?.id && id !== except && (to === undefined || to === id || to === name),
  )
  if (audience.length > 0) await room.publish({ kind: 'message', to: audience, message })
  const reached = audience.map(nameOf)
  const sent = { conversationId: room.conversation, type, from, to: reached, awaitsAnswers: request !== undefined }
  runtime.events.emit('messaging:sent', sent, context)
  const kind = request === undefined ? 'event' : 'request'
  inspection(runtime)?.row(context, SENT, [
    type,
    kind,
    from?.name ?? 'server',
    reached.map(({ name }) => name).join(', '),
  ])
  return reached
}
