import { open } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { join, resolve } from 'node:path'
import { Readable } from 'node:stream'
import { fileURLToPath } from 'node:url'
import { messageOf, ScopelensError } from '../context/errors.ts'
import { parseJson } from './formats/json.ts'
import { checkSize, decodeText, syntaxError } from './formats/text.ts'
import { maskPasswords } from './secrets.ts'
import type { Report } from './snapshot.ts'

type Content = string | Uint8Array | AsyncIterable<string | Uint8Array>

/**
 * Loads the locations of one scheme. It gets the whole location, and gives `undefined` when nothing is there.
 *
 * @example
 * createConfig({ loaders: { https: async (location) => (await fetch(location)).text() } })
 */
export type ResourceLoader = (location: string) => Content | undefined | Promise<Content | undefined>

/** Content at a location. Each call loads it anew. */
export interface ConfigResource {
  /** Up to 8 MiB, decoded as config files are. */
  text(): Promise<string>
  json(): Promise<unknown>
  /** The bytes, of any size. */
  stream(): Promise<Readable>
}

export interface ResourceSettings {
  readonly cwd: string
  readonly loaders: Readonly<Record<string, ResourceLoader>>
  readonly report: Report
}

async function fileContent(path: string): Promise<Content> {
  return (await open(path)).createReadStream()
}

function loaderFor(location: string, { cwd, loaders }: ResourceSettings): ResourceLoader {
  const known: Record<string, ResourceLoader> = {
    file: (url) => fileContent(url.startsWith('//', 5) ? fileURLToPath(url) : resolve(cwd, url.slice(5))),
    package: (name) => fileContent(createRequire(join(cwd, 'package.json')).resolve(name.slice('package:'.length))),
    ...loaders,
  }
  // A scheme has two letters or more, so that C:\ stays a path.
  const scheme = /^([a-z][a-z\d+.-]+):/i.exec(location)?.[1]?.toLowerCase()
  if (scheme === undefined) return (path) => fileContent(resolve(cwd, path))
  const loader = Object.hasOwn(known, scheme) ? known[scheme] : undefined
  if (loader) return loader
  throw new Error(`no loader takes "${scheme}:", only ${Object.keys(known).join(', ')}`)
}

export function resourceAt(location: string, settings: ResourceSettings): ConfigResource {
  const name = maskPasswords(location)

  async function explaining<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work()
    } catch (error) {
      if (error instanceof ScopelensError) throw error
      throw new ScopelensError(
        'RESOURCE_UNAVAILABLE',
        `The resource ${name} cannot be loaded: ${maskPasswords(messageOf(error))}. Check the location, or add a loader with createConfig({ loaders }).`,
        { cause: error },
      )
    }
  }

  async function bytes(): Promise<Readable> {
    const content = await loaderFor(location, settings)(location)
    if (content === undefined) throw new Error('its loader found nothing')
    const isWhole = typeof content === 'string' || content instanceof Uint8Array
    return Readable.from(isWhole ? [content] : content, { objectMode: false })
  }

  const text = (): Promise<string> =>
    explaining(async () => {
      const chunks: Buffer[] = []
      let size = 0
      for await (const chunk of await bytes()) {
        size += chunk.length
        checkSize(size, name)
        chunks.push(chunk)
      }
      return decodeText(Buffer.concat(chunks), name, settings.report)
    })

  return { text, stream: () => explaining(bytes), json: async () => parseStrictJson(await text(), name) }
}

function parseStrictJson(text: string, name: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    // JSON.parse quotes the content in its message and gives no line; the config parser throws a better one.
    parseJson(text, name)
    throw syntaxError(
      name,
      undefined,
      'not valid JSON',
      'See that it is not empty, and has no comments or trailing commas',
    )
  }
}
