"""Synthetic readings in the shapes that are met in practice."""

from support.exports.layouts import DAYS_IN_ROWS, ODDITIES
from support.exports.markets import MARKETS, WEATHER
from support.exports.meters import METERS

FORMS = METERS | MARKETS | WEATHER | DAYS_IN_ROWS | ODDITIES
