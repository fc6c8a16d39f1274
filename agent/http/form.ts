import type { IncomingMessage, ServerResponse } from 'node:http'
import { parse } from 'node:querystring'
import type { IncomingRequest } from '../context/http-request.ts'

/*
 * A form may carry its conversation's id in a field, and the id is needed before anything of the app's runs, its body
 * parser included. So we look at the form first, and leave it for the app to read as if nobody had.
 */

const MAX_FORM_BYTES = 1024 * 1024

export function hasForm(incoming: IncomingRequest): boolean {
  if (incoming.method === 'GET' || incoming.method === 'HEAD') return false
  if (!/^application\/x-www-form-urlencoded/i.test(incoming.header('content-type') ?? '')) return false
  return incoming.header('content-length') !== '0' && incoming.header('content-encoding') === undefined
}

function fieldsOf(bytes: Buffer, whole: boolean): object {
  const end = whole ? bytes.length : Math.max(bytes.lastIndexOf('&'), 0)
  return parse(bytes.toString('utf8', 0, end), '&', '=', { maxKeys: 10_000 })
}

/** No public property tells that all of a stream has arrived before it is too late to put it back. */
type Peekable = IncomingMessage & { _readableState?: { ended: boolean; dataEmitted: boolean } }

/** Gives no promise when something else has started on the body. */
export function peekNodeForm(request: Peekable, response: ServerResponse): Promise<object | undefined> | undefined {
  const state = request._readableState
  if (state === undefined || !request.readable || request.readableDidRead) return undefined
  if (request.readableFlowing !== null || request.readableEncoding !== null) return undefined
  if (state.ended && request.readableLength === 0) return undefined
  return new Promise((resolve) => {
    const chunks: Buffer[] = []
    let size = 0
    const take = (): void => {
      // Reading an exact length never makes the stream emit `end`.
      while (request.readableLength > 0) {
        const chunk: Buffer = request.read(request.readableLength)
        size += chunk.length
        chunks.push(chunk)
      }
      if (!state.ended && size <= MAX_FORM_BYTES) return
      const bytes = Buffer.concat(chunks)
      request.off('readable', take).off('close', giveUp)
      if (size > 0) request.unshift(bytes)
      state.dataEmitted = false
      // Node discards a body that the handler ignores only if nobody has read from it.
      response.once('finish', () => request.resume())
      // The stream takes a tick to notice that we no longer listen.
      process.nextTick(resolve, fieldsOf(bytes, state.ended))
    }
    const giveUp = (): void => resolve(undefined)
    if (!state.ended) request.read(0)
    request.on('readable', take).once('close', giveUp)
  })
}

export async function peekFetchForm(request: Request): Promise<object | undefined> {
  const reader = request.bodyUsed ? undefined : request.clone().body?.getReader()
  if (reader === undefined) return undefined
  const chunks: Uint8Array[] = []
  for (let size = 0; size <= MAX_FORM_BYTES; ) {
    const { done, value } = await reader.read()
    if (done) return fieldsOf(Buffer.concat(chunks), true)
    size += value.length
    chunks.push(value)
  }
  // This settles only when the app's half of the body is done with too.
  reader.cancel().catch(() => undefined)
  return fieldsOf(Buffer.concat(chunks), false)
}
