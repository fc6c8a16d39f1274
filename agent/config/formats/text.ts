import { isUtf8 } from 'node:buffer'
import { readFileSync, statSync } from 'node:fs'
import { messageOf, ScopelensError } from '../../context/errors.ts'

const MAX_FILE_BYTES = 8 * 1024 * 1024

type Warn = (code: string, message: string) => void

// Bytes 0x80 to 0x9F. Some releases of Node decode 'windows-1252' as Latin-1, so TextDecoder cannot be trusted here.
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ'

// A byte-order mark, or a Western letter or punctuation mark as UTF-8 writes it.
const TELLTALE_UTF8 = /^\xef\xbb\xbf|(?:\xc3|\xe2[\x80\x82])[\x80-\xbf]/

export function syntaxError(file: string, line: number | undefined, cause: string, remedy: string): ScopelensError {
  return new ScopelensError('FILE_SYNTAX', `${line ? `${file}:${line}` : file}: ${cause}. ${remedy}.`)
}

export function unreadable(file: string, error: unknown): ScopelensError {
  const cause = (error as { code?: string }).code === 'ENOENT' ? 'it does not exist' : messageOf(error)
  return new ScopelensError('FILE_UNREADABLE', `${file} cannot be read: ${cause}. Check its path and permissions.`, {
    cause: error,
  })
}

export function checkSize(bytes: number, file: string): void {
  if (bytes <= MAX_FILE_BYTES) return
  throw new ScopelensError('FILE_TOO_LARGE', `${file} is larger than the limit of 8 MiB. Split it, or move the data.`)
}

/** Reads a file of at most 8 MiB through `decodeText`. `file` is its name in messages. */
export function readTextFile(path: string, file: string = path, warn?: Warn): string {
  let bytes: Uint8Array
  try {
    checkSize(statSync(path).size, file)
    bytes = readFileSync(path)
  } catch (error) {
    throw error instanceof ScopelensError ? error : unreadable(file, error)
  }
  return decodeText(bytes, file, warn)
}

/**
 * Decodes UTF-8 or UTF-16, with or without a byte-order mark. Anything else is read as Windows-1252, and since
 * no file can prove its code page, `warn` is told.
 */
export function decodeText(bytes: Uint8Array, file: string, warn?: Warn): string {
  checkSize(bytes.length, file)
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
  const text = decode(buffer, file, warn).replace(/^\uFEFF+/, '')
  if (text.includes('\0'))
    throw badEncoding(file, 'holds NUL characters, so it is binary, UTF-32 or of mixed encodings')
  return text
}

function badEncoding(file: string, cause: string): ScopelensError {
  return new ScopelensError('FILE_ENCODING', `${file} ${cause}. Save it as UTF-8.`)
}

function decode(buffer: Buffer, file: string, warn: Warn | undefined): string {
  const order = utf16Order(buffer)
  if (order) {
    if (buffer.length % 2 === 1) throw badEncoding(file, 'starts as UTF-16 but has an odd number of bytes')
    return (order === 'be' ? Buffer.from(buffer).swap16() : buffer).toString('utf16le')
  }
  if (isUtf8(buffer)) return buffer.toString('utf8')
  const latin1 = buffer.toString('latin1')
  if (latin1.includes('\0')) return latin1
  const lines = latin1.split(/\r\n?|\n/)
  const isValid = (line: string): boolean => isUtf8(Buffer.from(line, 'latin1'))
  const bad = lines.findIndex((line) => !isValid(line)) + 1
  if (TELLTALE_UTF8.test(latin1) || lines.some((line) => /[\x80-\xff]/.test(line) && isValid(line))) {
    throw badEncoding(file, `mixes UTF-8 with another encoding, first on line ${bad}`)
  }
  warn?.('FILE_ENCODING', `${file}:${bad} is not UTF-8, so the file was read as Windows-1252. Save it as UTF-8.`)
  return latin1.replace(/[\x80-\x9f]/g, (char) => WINDOWS_1252.charAt(char.charCodeAt(0) - 0x80))
}

/** Without a mark, UTF-16 shows in the zero half of its ASCII characters, such as the first. */
function utf16Order(buffer: Buffer): 'le' | 'be' | undefined {
  const [first, second] = buffer
  if (first === 0xff && second === 0xfe) return 'le'
  if (first === 0xfe && second === 0xff) return 'be'
  if (first && second === 0) return 'le'
  return first === 0 && second ? 'be' : undefined
}
