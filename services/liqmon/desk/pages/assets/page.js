"use strict";
{% include "state.js" %}

{% include "csv.js" %}

{% include "tables.js" %}

{% include "charts.js" %}

{% include "moving.js" %}
