import { testCases } from '../../../support/test-cases.js';
import * as cases from './sink-pads.cases.js';

testCases(cases);
