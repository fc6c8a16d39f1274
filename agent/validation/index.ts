export { defineForm, type Faults, type Form, type FormResult } from './form.ts'
