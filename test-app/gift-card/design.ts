import { scoped } from 'scopelens'
import { z } from 'zod'

export const COLOURS = ['moss', 'clay', 'indigo'] as const
export const AMOUNTS = [2500, 5000, 10_000] as const
export const MAX_GREETING = 60
const MAX_UNDO = 20

export const lookSchema = z.object({
  colour: z.enum(COLOURS),
  amount: z.coerce.number().pipe(z.literal(AMOUNTS)),
  greeting: z.string().trim().max(MAX_GREETING),
})
export type Look = z.infer<typeof lookSchema>

class UndoStack {
  earlier: Look[] = []

  push(look: Look): void {
    this.earlier = [...this.earlier, look].slice(-MAX_UNDO)
  }
}

/** Each bean that has this in a field gets a stack of its own, which ends with it. */
const undoStack = scoped('undoStack', UndoStack, { scope: 'dependent' })

class Design {
  look: Look = { colour: 'moss', amount: 2500, greeting: '' }
  history = undoStack

  change(look: Look): void {
    if (JSON.stringify(look) === JSON.stringify(this.look)) return
    this.history.push(this.look)
    this.look = look
  }

  undo(): void {
    this.look = this.history.earlier.pop() ?? this.look
  }
}

export const design = scoped('giftCardDesign', Design, { scope: 'conversation' })
