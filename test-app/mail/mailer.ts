import { randomUUID } from 'node:crypto'
import { mkdir, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { alternatives, scoped } from 'scopelens'
import { inDataDir } from '../setup/config.ts'

export interface Mail {
  from: string
  to: string
  text: string
}

/** Sends nothing, and keeps the latest mails to be looked at. */
class PreviewMailer {
  sent: Mail[] = []

  async send(mail: Mail): Promise<void> {
    this.sent = [mail, ...this.sent].slice(0, 20)
  }
}

/** Leaves each mail as a file, for a relay to pick up. */
class SpoolMailer {
  async send(mail: Mail): Promise<void> {
    await mkdir(inDataDir('mail'), { recursive: true })
    await writeFile(join(inDataDir('mail'), `${randomUUID()}.json`), JSON.stringify(mail))
  }
}

export const mailer = alternatives('mailer', {
  preview: scoped('previewMailer', PreviewMailer, { scope: 'application', exclude: { in: 'Production' } }),
  spool: scoped('spoolMailer', SpoolMailer, { scope: 'application', exclude: { exceptIn: 'Production' } }),
})
