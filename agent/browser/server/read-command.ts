import { ScopelensError } from '../../context/errors.ts'
import type { IncomingRequest } from '../../context/http-request.ts'
import { isClientId } from '../../context/ids.ts'
import type { Command } from '../messages.ts'
import { MAX_MESSAGE_BYTES, tooLarge } from './room.ts'

const isName = (value: unknown): value is string => typeof value === 'string' && value.length <= 200

/** A page's command, checked, and with no field that it should not have. */
export async function readCommand(incoming: IncomingRequest): Promise<Command> {
  const sent = parse(await readText(incoming))
  const { view, to, name, stream, type, data, request, status, value, error } = sent
  if (!isClientId(view) || !(to === undefined || isName(to))) throw invalid()
  if (sent.do === 'leave') return { do: 'leave', view }
  if (sent.do === 'join' && isName(name) && isClientId(stream)) {
    return { do: 'join', view, name, stream, owner: sent.owner === true }
  }
  if (sent.do === 'send' && isName(type) && (request === undefined || isClientId(request))) {
    return { do: 'send', view, to, type, data, request }
  }
  if (sent.do !== 'reply' || !isClientId(request)) throw invalid()
  const reply = { do: 'reply', view, to, request } as const
  if (status === 'answered') return { ...reply, status, value }
  if (status === 'failed' && typeof error === 'string') return { ...reply, status, error }
  if (status === 'unhandled') return { ...reply, status }
  throw invalid()
}

function parse(text: string): Record<string, unknown> {
  try {
    return Object(JSON.parse(text))
  } catch {
    throw invalid()
  }
}

/** Commands come as `text/plain`, which some frameworks have parsed by now and others leave unread. */
async function readText({ body, request }: IncomingRequest): Promise<string> {
  const own = request as { raw?: { body?: unknown }; req?: unknown; body?: unknown }
  const parsed = typeof body === 'string' ? Buffer.from(body) : body
  const source =
    parsed instanceof Uint8Array ? [parsed] : [own, own.raw, own.req, own.raw?.body, own.body].find(isStream)
  const chunks: Uint8Array[] = []
  let size = 0
  // Read to the end, since leaving a Node request early destroys the socket that the error is to go out on.
  for await (const chunk of source ?? []) {
    size += chunk.length
    if (size <= MAX_MESSAGE_BYTES) chunks.push(chunk)
    else if (size > 64 * MAX_MESSAGE_BYTES) break
  }
  if (size > MAX_MESSAGE_BYTES) throw tooLarge()
  return Buffer.concat(chunks).toString()
}

function isStream(value: unknown): value is AsyncIterable<Uint8Array> {
  return typeof value === 'object' && value !== null && Symbol.asyncIterator in value
}

function invalid(): ScopelensError {
  const message = "This is no command of a view. Use names of up to 200 characters, and this version's page script."
  return new ScopelensError('INVALID_ACTION', message, { status: 400 })
}
