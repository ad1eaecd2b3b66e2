import { testCases } from '../../../support/test-cases.js';
import * as cases from './settle-shapes.cases.js';

testCases(cases);
