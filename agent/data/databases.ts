import { ScopelensError } from '../context/errors.ts'
import type { Runtime } from '../context/runtime.ts'
import { type Database, unknownEntity } from './database.ts'

export const DEFAULT_DATABASE = 'default'

/** The databases of one agent, in the order of its plugins. */
export class Databases {
  readonly all: Database[] = []

  add(database: Database): void {
    if (this.all.some(({ name }) => name === database.name)) {
      const message = `Two databases are called "${database.name}". Name the second: persistence(orm, { name: 'archive' }).`
      throw new ScopelensError('INVALID_OPTION', message)
    }
    this.all.push(database)
  }

  /** Without a name, the one that was given none, or else the first. */
  named(name: string | undefined): Database {
    const found = this.all.find((database) => database.name === (name ?? DEFAULT_DATABASE))
    if (found !== undefined || name === undefined) return found ?? (this.all[0] as Database)
    const names = this.all.map((database) => database.name).join(', ')
    throw new ScopelensError('INVALID_OPTION', `No database is called "${name}". Use one of: ${names}.`)
  }

  /** The default database if it has the entity, or else the first that does. */
  having(type: string): Database {
    const found = [this.named(undefined), ...this.all].find((database) => database.has(type))
    if (found === undefined) throw unknownEntity(type)
    return found
  }
}

export function databasesOf(runtime: Runtime): Databases {
  return runtime.services.get(Databases) as Databases
}
