import { resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { ScopelensError } from '../../context/errors.ts'
import { checkOptionNames } from '../../context/options.ts'
import type { CapacityOptions } from '../memory/capacity.ts'
import type { Store } from '../store.ts'
import { FileStore } from './file-store.ts'

export interface FileStoreOptions extends CapacityOptions {
  /** The folder to keep sessions in. It is created if need be, and one process at a time can use it. */
  readonly dir: string | URL
}

/**
 * Keeps sessions in a folder, for an app that runs as one process. A commit is on disk before it is acknowledged.
 *
 * @example
 * const agent = createAgent({ store: fileStore({ dir: '.state' }) })
 */
export function fileStore(options: FileStoreOptions): Store {
  const dir = options?.dir instanceof URL ? fileURLToPath(options.dir) : options?.dir
  if (typeof dir !== 'string' || dir === '') {
    throw new ScopelensError('INVALID_OPTION', "fileStore has no folder. Name one: fileStore({ dir: '.state' }).")
  }
  checkOptionNames('fileStore()', options, ['dir', 'maxSessions', 'maxBytes'])
  return new FileStore(resolve(dir), options)
}
