<?xml version="1.0" encoding="UTF-8"?>
<testsuites>
<testsuite name="{{ suite }}" tests="{{ rows | length }}" failures="{{ failures }}" errors="{{ errors }}" time="{{ time }}">
{%- for row in rows %}
<testcase classname="{{ row.demod }}" name="{{ row.recording }}" time="{{ row.time }}">
{%- if row.status == "worse" %}<failure message="{{ row.message }}">{{ row.aligned }}</failure>
{%- elif row.status in ["failed", "error"] %}<error message="{{ row.message }}"/>
{%- endif %}</testcase>
{%- endfor %}
</testsuite>
</testsuites>
