import { MASK } from '../../config/secrets.ts'
import { messageOf } from '../../context/errors.ts'
import type { Row, TableHead } from '../../context/tables.ts'
import type { Plain, Table } from '../protocol.ts'
import { hidesValue, redactLine } from './redact.ts'

export function redactRow({ columns }: TableHead, row: Row): Plain[] {
  return columns.map((column, index) => {
    const cell = row[index] ?? null
    if (cell === null) return null
    if (hidesValue(column)) return MASK
    return typeof cell === 'boolean' || Number.isFinite(cell) ? cell : redactLine(String(cell))
  })
}

/** A page of a module's table. One that fails says so in its place, and spoils no other. */
export async function tableOf(
  head: TableHead,
  read: () => readonly Row[] | Promise<readonly Row[]>,
  offset: number,
  limit: number,
): Promise<Table> {
  const { title, columns } = head
  try {
    const all = await read()
    const rows = all.slice(offset, offset + limit).map((row) => redactRow(head, row))
    return { title, columns: [...columns], rows, total: all.length }
  } catch (error) {
    return { title, columns: ['Error'], rows: [[redactLine(messageOf(error))]], total: 1 }
  }
}
